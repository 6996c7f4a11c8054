"""What coupons do to trips: simulated and exact outcomes, synthetic logs, and plans."""
