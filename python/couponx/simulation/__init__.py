"""Outcomes of a campaign under steady demand, and synthetic logs."""
