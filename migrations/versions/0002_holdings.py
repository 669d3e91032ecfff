"""Holidays, aliases, the currencies of amounts, findings on positions, and the notes of loads."""

from riskdb.migrations.scripts import run_sql

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    run_sql("0002_inputs.sql", "0002_positions.sql", "0002_findings.sql")
