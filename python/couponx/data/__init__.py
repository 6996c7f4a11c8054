"""From order and coupon logs to the choices that a model is fitted to."""
