"""Choosing who gets which offer within a budget. docs/campaigns.md has the method."""
