"""Offers, plans within a budget, and reminders."""
