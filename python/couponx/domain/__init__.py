"""Coupons, wallets, travelers, specs and their parameters."""
