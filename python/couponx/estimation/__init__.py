"""Fitting, errors, diagnostics and comparison."""
