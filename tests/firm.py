"""One firm's riskdb, as a test drives it."""

import subprocess
from contextlib import nullcontext
from dataclasses import dataclass, replace
from datetime import date
from itertools import count

import pandas as pd
import psycopg

from riskdb.corrections.withdraw import withdraw_load
from riskdb.engine.cluster import SYNCHRONOUS
from riskdb.engine.request import Request
from riskdb.engine.run import run
from riskdb.ingest.contents import Contents, read_folder
from riskdb.ingest.load import store
from riskdb.ingest.reading.options import read_options
from riskdb.ingest.reading.source import Source
from riskdb.measures.keys import Keys
from riskdb.settings import Settings
from tests.forked import run_forked
from tests.services import BIN, clean_environment

KEYS = {
    "estimates": ["as_of", "portfolio", "model", "confidence"],
    "pnl": ["date", "portfolio"],
    "backtest": ["date", "portfolio", "model", "confidence", "basis"],
    "exceptions": ["date", "portfolio", "model", "confidence", "basis"],
    "traffic_light": ["as_of", "portfolio", "model"],
    "capital": ["as_of", "portfolio"],
    "statistics": ["as_of", "portfolio", "model", "confidence", "basis", "period", "test"],
    "exception_causes": ["date", "portfolio", "kind", "rank"],
    "contributions": ["as_of", "portfolio", "confidence", "instrument"],
    "holdings": ["as_of", "portfolio", "instrument", "quantity"],
    "instrument_sensitivities": ["as_of", "portfolio", "instrument", "factor"],
    "var_changes": ["as_of", "portfolio"],
    "pnl_explained": ["date", "portfolio", "risk_class", "factor"],
    "failures": ["as_of", "portfolio", "model"],
}
DETAILS = "holdings", "instrument_sensitivities", "var_changes", "pnl_explained"
# The variable that makes a command start a Dask cluster of its own, as it does by default.
LOCAL_DASK = {"RISKDB_DASK_SCHEDULER": ""}
_folders = count()


def day(value):
    return None if value is None else date.fromisoformat(str(value)[:10])


@dataclass
class Firm:
    settings: Settings
    # A connection that its queries share. Without one, each query makes its own.
    shared: psycopg.Connection | None = None

    def folder(self, **files):
        """Each file is text, with " / " or a line end between its lines; or bytes; or a data frame."""
        folder = self.settings.home / f"files {next(_folders)}"
        folder.mkdir(parents=True)
        for kind, content in files.items():
            if isinstance(content, pd.DataFrame):
                content = content.to_csv(index=content.index.name is not None)
            data = content if isinstance(content, bytes) else content.replace(" / ", "\n").encode()
            (folder / f"{kind}.{'toml' if kind == 'models' else 'csv'}").write_bytes(data)
        return folder

    def load(self, folder=None, **files):
        return store(self.settings, read_folder(folder or self.folder(**files)))

    def load_file(self, kind, text, dry_run=False, **options):
        """One file, with the options of `riskdb load` by their names in the settings."""
        contents = Contents()
        data = text if isinstance(text, bytes) else (text.replace(" / ", "\n") + "\n").encode()
        contents.add(Source(kind, f"{kind}.csv", kind, data), read_options(Keys(options)))
        return store(self.settings, contents, dry_run=dry_run)

    def run(self, first=None, last=None, portfolios=(), reason=None, outdated=False, **settings):
        request = Request(day(first), day(last), tuple(portfolios), reason, outdated)
        return run(replace(self.settings, **settings), request)

    def withdraw(self, load_id, reason="a mistake"):
        return withdraw_load(self.settings, load_id, reason)

    def environment(self, **variables):
        own = {"RISKDB_HOME": self.settings.home, "RISKDB_DATABASE_URL": self.settings.database_url or ""}
        own["RISKDB_DASK_SCHEDULER"] = self.settings.dask_scheduler or ""
        return clean_environment(**own | variables)

    def command(self, *arguments, status=0, **variables):
        """A command that uses Dask or Prefect is started afresh, as a user starts it. Any other is forked."""
        arguments, environment = list(map(str, arguments)), self.environment(**variables)
        if environment["RISKDB_DASK_SCHEDULER"] == SYNCHRONOUS and arguments[0] not in ("demo", "eod"):
            done = run_forked(arguments, environment)
        else:
            done = subprocess.run([BIN / "riskdb", *arguments], env=environment, capture_output=True, text=True)
        assert done.returncode == status, done.stdout + done.stderr
        assert status or "Traceback" not in done.stderr, done.stderr
        return done

    def connect(self):
        options = "-c search_path=reporting"
        return psycopg.connect(self.settings.database_url, autocommit=True, options=options, prepare_threshold=None)

    def reading(self):
        return self.connect() if self.shared is None else nullcontext(self.shared)

    def rows(self, query, *parameters):
        with self.reading() as connection:
            return connection.execute(query, parameters or None).fetchall()

    def value(self, query, *parameters):
        ((value,),) = self.rows(query, *parameters)
        return value

    def view(self, name, where="true"):
        """Sorted by its keys, with days as text, and without the run and the snapshot that it came from."""
        with self.reading() as connection:
            cursor = connection.execute(f"SELECT * FROM {name} WHERE {where} ORDER BY {', '.join(KEYS[name])}")
            frame = pd.DataFrame(cursor.fetchall(), columns=[column.name for column in cursor.description])
        frame = frame.astype({column: str for column in ("as_of", "date") if column in frame})
        return frame.drop(columns=["run_id", "snapshot_date"], errors="ignore")

    def views(self):
        """Of what is kept for each run's last day, only the latest is the same however the runs were cut."""
        latest = {name: f"{KEYS[name][0]} = (SELECT max(as_of) FROM estimates)" for name in DETAILS}
        latest |= {name: f"as_of = (SELECT max(as_of) FROM {name})" for name in ("statistics", "contributions")}
        return {name: self.view(name, latest.get(name, "true")) for name in KEYS}

    def row_counts(self):
        tables = self.rows("SELECT tablename FROM pg_tables WHERE schemaname = 'store'")
        return {table: self.value(f"SELECT count(*) FROM store.{table}") for (table,) in tables}


def assert_same(found, expected):
    """Every view is equal, to the bit."""
    for name in expected:
        pd.testing.assert_frame_equal(found[name], expected[name], check_exact=True, obj=name)


def assert_close(found, expected, keys, **tolerance):
    """`found` has exactly the expected rows, with the expected columns' values."""
    found, expected = (frame[list(expected)].sort_values(keys, ignore_index=True) for frame in (found, expected))
    pd.testing.assert_frame_equal(found, expected, check_dtype=False, **tolerance)
