"""Alembic revisions. `riskdb db migrate` applies them."""
