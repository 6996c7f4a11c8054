"""Many fits from one file of jobs, each saved as it finishes."""
