"""The traffic light and capital, on arrays."""
