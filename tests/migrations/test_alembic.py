"""Alembic's own commands, from the top of the repository."""

import subprocess
from pathlib import Path

import psycopg

from riskdb.store.server import schema
from riskdb.store.server.logins import login_url
from tests import books
from tests.services import BIN


def alembic(firm, *arguments, status=0):
    done = subprocess.run(
        [BIN / "alembic", *arguments], cwd=Path(__file__).parents[2], env=firm.environment(), capture_output=True
    )
    assert done.returncode == status, done.stderr.decode()
    return (done.stdout + done.stderr).decode()


def test_the_migrations_build_the_declared_schema(new_firm):
    firm = new_firm(is_blank=True)
    alembic(firm, "upgrade", "head")
    assert "No new upgrade operations detected" in alembic(firm, "check")
    with psycopg.connect(login_url(firm.settings.database_url, "reader")) as connection:
        assert connection.execute("TABLE reporting.capital").fetchall() == []

    with firm.connect() as connection:
        connection.execute("ALTER TABLE store.pnl ADD stray text; DROP INDEX store.light_as_of_idx")
    said = alembic(firm, "check", status=255)
    assert "stray" in said and "light_as_of_idx" in said


def test_the_script_for_an_administrator_builds_a_working_database(new_firm):
    firm = new_firm(is_blank=True)
    with firm.connect() as connection:
        connection.execute(alembic(firm, "upgrade", "head", "--sql"))
    assert firm.value("TABLE store.alembic_version") == schema.revisions()[-1]
    firm.load(**books.simple())
    assert firm.run().portfolios == 3


def test_no_view_is_left_with_the_text_of_an_old_revision(firm):
    text = "".join(path.read_text() for path in schema.view_scripts())
    views = firm.rows("SELECT viewname FROM pg_views WHERE schemaname = 'reporting'")
    assert len(views) > 40
    assert [
        name for (name,) in views if f"VIEW reporting.{name} " not in text and f"publish('{name}'" not in text
    ] == []
