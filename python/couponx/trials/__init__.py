"""Randomised trials: who is held out, how many are needed, and what the logs then show."""
