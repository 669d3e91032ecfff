"""A database that an earlier release wrote opens whole. make_format.py says how each was made."""

import gzip
import json
import subprocess
from pathlib import Path

import pytest

from riskdb.engine.cluster import SYNCHRONOUS
from riskdb.on_demand.replay import replay
from riskdb.settings import Settings
from riskdb.store.server import embedded, programs, schema
from riskdb.store.server.logins import login_url
from tests.firm import Firm
from tests.upgrade.make_format import answers

FORMATS = sorted(Path(__file__).parent.glob("format_*"))
FILES = "prices positions factors instruments portfolios models splits pnl var stresses limits charges rulings"


def migrated(firm, backup):
    """The database is put in place as the old release left it, without any of riskdb's code."""
    restore = programs.packaged() / "pg_restore"
    subprocess.run([restore, "--no-owner", "--no-privileges", "-d", firm.settings.database_url, backup], check=True)
    if firm.value("TABLE store.alembic_version") != schema.revisions()[-1]:
        assert "riskdb db migrate" in firm.command("run", status=1).stderr
    # A firm's own view must not stand in the way of a migration, or be lost in one.
    with firm.connect() as connection:
        connection.execute("CREATE VIEW public.ours AS SELECT FROM positions, findings, acceptances, loads LIMIT 1")
    firm.command("db", "migrate")
    assert firm.rows("TABLE public.ours")


def restored(firm, backup):
    firm.command("db", "restore", backup)


def as_texts(rows, columns):
    """In format 1, the last digit of a quarter's mean depended on the order in which the server added its days."""
    rows = [row | {"mean": f"{row['mean']:.12g}"} if "quarter" in row and row.get("mean") else row for row in rows]
    return sorted(json.dumps([row[column] for column in columns], sort_keys=True) for row in rows)


@pytest.mark.parametrize("bring_in", [migrated, restored])
@pytest.mark.parametrize("folder", FORMATS, ids=lambda folder: folder.name)
def test_every_view_is_as_it_was_and_every_run_replays(new_firm, folder, bring_in):
    firm = new_firm(is_blank=True)
    then = json.loads(gzip.decompress((folder / "views.json.gz").read_bytes()))
    assert {row["kind"] for row in then["loads"]} >= set(FILES.split())
    assert all(then[view] for view in ("signoffs", "restatements", "explanations", "acceptances", "findings"))

    bring_in(firm, folder / "backup.dump")
    now = answers(login_url(firm.settings.database_url, "reader"), then)
    for name, rows in then.items():
        # A later release may add columns.
        columns = list(rows[0]) if rows else []
        assert as_texts(now[name], columns) == as_texts(rows, columns), name
    for run in then["runs"]:
        found = replay(firm.settings, run["run_id"])
        assert not found.differences and found.agreed == {table: n for table, n in found.published.items() if n}

    assert firm.run().last_day.isoformat() == max(row["date"] for row in then["prices"])


@pytest.mark.long
def test_a_backup_of_the_first_release_restores_into_a_home_on_an_older_installed_server(programs_15, tmp_path):
    firm, variables = Firm(Settings(tmp_path, dask_scheduler=SYNCHRONOUS)), {"RISKDB_POSTGRES_BIN": programs_15}
    try:
        firm.command("db", "restore", FORMATS[0] / "backup.dump", **variables)
        assert "is reproduced" in firm.command("replay", 1).stdout
    finally:
        embedded.stop(tmp_path)
