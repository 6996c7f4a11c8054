"""Estimating β, the sensitivity of trips to a coupon's gain. docs/campaigns.md has the method."""
