"""Running a revision's SQL files."""

from pathlib import Path

from alembic import op


def run_sql(*names: str) -> None:
    for name in names:
        script = (Path(__file__).parent / "sql" / name).read_text("utf-8")
        op.get_bind().exec_driver_sql(script, execution_options={"no_parameters": True})
