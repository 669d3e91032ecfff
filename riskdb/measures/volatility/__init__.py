"""The models that forecast volatility. table.py lists them."""
