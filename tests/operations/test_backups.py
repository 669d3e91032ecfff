from dataclasses import replace

import psycopg
import pytest

from riskdb.errors import RiskdbError
from riskdb.operations.backups import back_up_nightly
from riskdb.settings import Settings
from riskdb.store.server import backups, embedded, schema
from riskdb.store.server.logins import login_url
from tests import books
from tests.engine.test_interruptions import run_held_midway
from tests.firm import Firm, assert_same


def answers(firm, moments):
    """Every view, and every _known_at function at each moment."""
    names = [name for (name,) in firm.rows("SELECT viewname FROM pg_views WHERE schemaname = 'reporting'")]
    functions = firm.rows("SELECT proname FROM pg_proc WHERE pronamespace = 'reporting'::regnamespace")
    names += [f"{name}('{moment}')" for (name,) in functions for moment in moments]
    return {name: sorted(firm.rows(f"SELECT t::text FROM {name} t")) for name in names}


@pytest.mark.long
def test_a_backup_taken_during_a_run_restores_whole_into_a_new_home(firm, tmp_path):
    firm.load(**books.book())
    firm.run(last="2021-07-01")
    portfolio, day = firm.rows("SELECT portfolio, date FROM exceptions ORDER BY date LIMIT 1")[0]
    firm.command("explain", day, portfolio, "--category", "market", "--text", "Ωμέγα\n\\.\nCOMMIT;")
    firm.command("signoff", "2021-06-01")
    firm.load(prices="date,A / 2021-05-05,20")
    firm.run("2021-05-05", "2021-07-01", reason="a corrected price")
    moments = [moment for (moment,) in firm.rows("SELECT finished_at FROM runs UNION SELECT loaded_at FROM loads")]
    file = tmp_path / "a folder" / "-risk.dump"
    with run_held_midway(firm) as (running, gate):
        firm.command("db", "backup", file)
        then = answers(firm, moments)
        gate.execute("ROLLBACK; BEGIN")
        assert running.wait(90) == 0
    assert file.stat().st_mode & 0o077 == 0

    new = Firm(Settings(tmp_path / "new home"))
    try:
        assert "0" in new.command("sql", "SELECT count(*) FROM runs").stdout
        new.command("db", "restore", file)
        assert "holds data" in new.command("db", "restore", file, status=1).stderr
        own, url = new.settings, embedded.ensure_running(new.settings.home)
        new = Firm(replace(firm.settings, home=own.home, database_url=url))
        assert answers(new, moments) == then and then["restatements"]
        for role, statement in [
            (None, "DELETE FROM store.estimate"),
            ("reader", "SELECT FROM store.estimate"),
            ("operator", "INSERT INTO store.signoff VALUES ('2022-01-01', 1, 'me')"),
        ]:
            with psycopg.connect(login_url(url, role) if role else url) as connection:
                assert connection.execute("SELECT FROM reporting.capital").rowcount
                with pytest.raises(psycopg.errors.InsufficientPrivilege):
                    connection.execute(statement)
        for run in (1, 2):
            new.command("replay", run)
        new.run()
        assert_same(new.views(), firm.views())

        (own.home / "backups").mkdir()
        for name in ("nightly-2020-01-01.dump", "nightly-2020-01-02.dump", "mine.dump"):
            (own.home / "backups" / name).touch()
        tonight = back_up_nightly(replace(own, backups_kept=2))
        assert {path.name for path in tonight.parent.iterdir()} == {
            "nightly-2020-01-02.dump",
            "mine.dump",
            tonight.name,
        }
    finally:
        embedded.stop(tmp_path / "new home")


def test_a_bad_file_changes_nothing_and_a_good_one_goes_to_postgres_15(new_firm, postgres_15, tmp_path):
    firm, other, file = new_firm(is_blank=True), new_firm(is_blank=True), tmp_path / "whole.dump"
    with pytest.raises(RiskdbError, match="nothing to back up"):
        backups.back_up(firm.settings.database_url, file)
    firm.load(**books.simple())
    firm.run()
    backups.back_up(firm.settings.database_url, file)
    with firm.connect() as connection:
        connection.execute("UPDATE store.alembic_version SET version_num = '9999'")
        assert "newer than this riskdb's" in firm.command("status", status=1).stdout
        backups.back_up(firm.settings.database_url, tmp_path / "newer.dump")
        connection.execute("UPDATE store.alembic_version SET version_num = %s", schema.revisions()[-1:])
    (tmp_path / "cut.dump").write_bytes(file.read_bytes()[:-2000])
    (tmp_path / "text.dump").write_text("date,A\n")
    for name, words in {"cut": "Give a whole file", "text": "Give a whole file", "newer": "Upgrade riskdb"}.items():
        with pytest.raises(RiskdbError, match=f"unchanged.*{words}"):
            backups.restore(other.settings.database_url, tmp_path / f"{name}.dump")
        assert not other.row_counts()

    with psycopg.connect(f"postgresql://admin@{postgres_15}/postgres", autocommit=True) as connection:
        connection.execute("CREATE ROLE restorer LOGIN CREATEROLE")
        connection.execute("CREATE DATABASE restored OWNER restorer")
    old = Firm(Settings(tmp_path / "old", f"postgresql://restorer@{postgres_15}/restored"))
    backups.restore(old.settings.database_url, file)
    assert_same(old.views(), firm.views())
    backups.back_up(old.settings.database_url, file)
    backups.restore(other.settings.database_url, file)
    assert_same(other.views(), firm.views())
