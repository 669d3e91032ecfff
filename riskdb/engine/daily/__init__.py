"""The figures of one day: VaR, P&L, and what belongs to them. registry.py lists them."""
