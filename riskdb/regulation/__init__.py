"""The regimes' rules for backtests, stressed VaR and capital, on arrays. regimes.py lists the regimes."""
