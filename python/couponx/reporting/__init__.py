"""Pictures, the HTML report and the paper's tables. Drawing needs the `plot` extra."""
