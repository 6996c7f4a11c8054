"""The choice model at given parameters: value, likelihood and prediction."""
