"""From files and frames to typed tables. It knows no model."""
