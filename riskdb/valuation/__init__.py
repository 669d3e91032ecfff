"""Valuing portfolios under scenarios. Nothing here reads the database."""
