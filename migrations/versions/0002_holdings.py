"""Identifiers, withdrawals, restatements, vectors, funds, details, the standardised approach and ten-day P&L."""

from riskdb.migrations.scripts import run_sql

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    run_sql("0002_inputs.sql", "0002_figures.sql", "0002_record.sql", "0002_details.sql", "0002_standardised.sql")


def downgrade() -> None:
    raise SystemExit("riskdb does not migrate backwards. Restore the backup that was taken before the upgrade.")
