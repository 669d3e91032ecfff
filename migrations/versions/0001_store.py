"""The store and the reporting views."""

from riskdb.migrations.scripts import run_sql

revision = "0001"
down_revision = None


def upgrade() -> None:
    parts = "inputs", "results", "reporting", "controls", "comments", "findings", "record", "regimes", "leftovers"
    run_sql(*(f"0001_{part}.sql" for part in parts))
