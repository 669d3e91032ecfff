"""The formulas of the statistical backtests, on arrays. P&L is negative for a loss; VaR is positive for a loss."""
