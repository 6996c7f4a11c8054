"""One likelihood for trips and choices in an unsteady market, and forecasts from it."""
