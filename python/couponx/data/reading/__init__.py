"""One reader for every table a user gives: files and frames in, typed columns out."""
