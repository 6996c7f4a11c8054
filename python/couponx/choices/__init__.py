"""Records with their value tables, their weights and their file."""
