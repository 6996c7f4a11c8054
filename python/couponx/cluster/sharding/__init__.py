"""One set of logs, split by traveler over the workers."""
