"""Errors, checks, limits, files, printing, threads and memory."""
