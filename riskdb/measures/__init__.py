"""Risk measures on arrays. P&L is negative for a loss; VaR and ES are positive for a loss."""
