import json
import subprocess
import sys

import pytest

from riskdb.cli import output
from riskdb.engine.request import Request
from riskdb.engine.run import run
from riskdb.errors import RiskdbError
from riskdb.settings import read_settings
from tests import books
from tests.services import free_port


def test_sql_formats(firm):
    query = "SELECT DATE '2024-03-04' AS day, '=1+1' AS text, -0.1::float8 AS x, NULL AS y, 7 % 4 AS z, true AS flag"
    assert json.loads(firm.command("sql", query, "--format", "json").stdout) == [
        {"day": "2024-03-04", "text": "=1+1", "x": -0.1, "y": None, "z": 3, "flag": True}
    ]
    assert firm.command("sql", query, "--format", "csv").stdout.splitlines()[1] == "2024-03-04,'=1+1,-0.1,,3,true"
    assert firm.command("sql", query).stdout.splitlines()[2].split() == ["2024-03-04", "=1+1", "-0.1", "3", "true"]
    assert 'column "nope" does not exist' in firm.command("sql", "SELECT nope FROM estimates", status=1).stderr


def test_one_series_from_a_file_of_several(firm):
    path = firm.folder(quotes="Date,Bid,Ask / 2024-03-04,1,2") / "quotes.csv"
    assert "Pick with --column" in firm.command("load", "prices", path, "--factor", "X", status=1).stderr
    firm.command("load", "prices", path, "--factor", "X", "--column", "ask")
    assert firm.rows("SELECT factor, value FROM prices") == [("X", 2)]


@pytest.mark.parametrize(
    "arguments",
    [
        ["run", "--date", "yesterday"],
        ["run", "--date", "2024-01-02", "--to", "2024-01-03"],
        ["run", "--from", "2024-01-03", "--to", "2024-01-02"],
        ["load", "price", "x.csv"],
        ["load", "prices"],
        ["load", "positions", "x.csv", "--factor", "X"],
        ["runn"],
    ],
)
def test_wrong_usage(firm, arguments):
    assert "Usage:" in firm.command(*arguments, status=2).stderr


def test_an_absent_service_is_named_without_its_password(firm):
    url = f"postgresql://me:hunter2@127.0.0.1:{free_port()}/risk"
    said = firm.command("run", status=1, RISKDB_DATABASE_URL=url).stderr
    assert said.startswith("Error: Cannot reach PostgreSQL") and "hunter2" not in said
    firm.load(**books.simple())
    said = firm.command("run", status=1, RISKDB_DASK_SCHEDULER=f"tcp://127.0.0.1:{free_port()}").stderr
    assert "unset RISKDB_DASK_SCHEDULER" in said and "Traceback" not in said
    assert firm.rows("SELECT status FROM runs") == [("failed",)]


def test_settings_come_from_the_file_and_then_the_environment(tmp_path, monkeypatch):
    (tmp_path / "riskdb.toml").write_text('workers = 7\ncarry_days = 2\nbatch_memory = "1.5 GiB"')
    monkeypatch.setenv("RISKDB_WORKERS", "3")
    settings = read_settings(tmp_path)
    assert (settings.workers, settings.carry_days, settings.batch_memory) == (3, 2, 1_610_612_736)
    monkeypatch.setenv("RISKDB_WORKERS", "0")
    with pytest.raises(RiskdbError, match="RISKDB_WORKERS must be a whole number, at least 1"):
        read_settings(tmp_path)
    (tmp_path / "riskdb.toml").write_text("worker = 7")
    with pytest.raises(RiskdbError, match='Did you mean "workers"'):
        read_settings(tmp_path)


def test_commands_other_than_the_flows_import_nothing_slow():
    code = "import sys, riskdb.cli, riskdb.engine.run, riskdb.ingest.load; print(*sys.modules)"
    imported = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"prefect", "alembic", "sqlalchemy", "pandas", "numba", "distributed"}.intersection(imported)


def test_a_slow_run_with_no_estimates_to_compute_logs_its_progress(firm, monkeypatch, capsys):
    firm.load(**books.simple())
    firm.run()
    firm.load(pnl="date,portfolio,actual / 2021-03-24,P,-900")
    monkeypatch.setattr(output, "SECONDS_BETWEEN_LOG_LINES", 0)
    with output.progress_display() as on_progress:
        assert run(firm.settings, Request(), on_progress).run_id == 2
    assert capsys.readouterr().err == "Backtests and capital: 100%\n"
