"""The models that forecast volatility. registry.py lists them."""
