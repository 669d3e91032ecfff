"""The methods that turn scenario P&L into VaR and ES, one module each. registry.py lists them."""
