"""Screening, replay, profiles and the data report."""
