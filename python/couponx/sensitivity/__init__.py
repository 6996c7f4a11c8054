"""How much a coupon's gain raises the odds of a trip, under steady demand."""
