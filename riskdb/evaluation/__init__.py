"""Comparing models on portfolios that need no pricing, for notebooks and studies."""
