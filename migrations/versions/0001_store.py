"""The store and the reporting views."""

from riskdb.migrations.scripts import run_sql

revision = "0001"
down_revision = None


def upgrade() -> None:
    run_sql("0001_inputs.sql", "0001_results.sql", "0001_reporting.sql", "0001_controls.sql", "0001_comments.sql")
