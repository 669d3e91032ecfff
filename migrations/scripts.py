"""Running SQL files in a migration."""

from pathlib import Path

import sqlalchemy
from alembic import op


def run_sql(*names: str) -> None:
    """Run a revision's files, from the folder sql."""
    for name in names:
        run_file(Path(__file__).parent / "sql" / name)


def run_file(path: Path) -> None:
    # SQLAlchemy would take a colon for the start of a parameter.
    op.execute(sqlalchemy.text(path.read_text("utf-8").replace(":", "\\:")))
