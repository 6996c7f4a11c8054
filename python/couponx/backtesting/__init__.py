"""Backtests: a market fitted without the last days, set against what happened in them."""
