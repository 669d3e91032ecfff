"""A riskdb database, as a notebook or a script sees it. docs/python.md has examples."""

import datetime
import logging
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from riskdb.client.frames import Data, as_frame, as_source
from riskdb.corrections.withdraw import withdraw_load
from riskdb.engine.cluster import SYNCHRONOUS
from riskdb.engine.request import Request
from riskdb.engine.run import run
from riskdb.engine.run_report import RunReport
from riskdb.errors import Refusal, RiskdbError, printable, suggestion
from riskdb.ingest.contents import Contents, options_of_kind, read_folder
from riskdb.ingest.kinds.registry import KINDS
from riskdb.ingest.load import LoadReport, store
from riskdb.ingest.reading.options import Options, read_options
from riskdb.measures.keys import Keys
from riskdb.on_demand.whatif import Line, what_if
from riskdb.settings import Settings, read_settings, with_setting
from riskdb.store.server import catalogue, reader
from riskdb.store.server.database import database_url

if TYPE_CHECKING:
    from riskdb.store.server.alchemy import Engine

log = logging.getLogger(__name__)
Day = datetime.date | str
FAILURES_LOGGED = 10


def connect(
    place: str | os.PathLike[str] | None = None, *, base_currency: str | None = None, workers: int | None = None
) -> "Database":
    """Open the database of a home folder, or the one at a postgresql:// URL. By default, it is that of the commands.

    The settings are read once, now. `base_currency` takes the place of that setting for this connection.

    Runs are computed in this process, unless the settings name a `dask_scheduler`. With `workers`, each run starts a
    local Dask cluster of that many processes, and a script must then guard its code with `if __name__ == "__main__":`.
    """
    if isinstance(place, str) and "://" in place:
        settings = replace(read_settings(), database_url=place)
    else:
        settings = read_settings(Path(place).expanduser().absolute() if place else None)
    if base_currency is not None:
        settings = with_setting(settings, "base_currency", base_currency)
    if workers is None:
        settings = replace(settings, dask_scheduler=settings.dask_scheduler or SYNCHRONOUS)
    else:
        settings = replace(with_setting(settings, "workers", workers), dask_scheduler=None)
    # A wrong address fails here, and an empty database gets its schema.
    reader.reading_url(database_url(settings))
    return Database(settings)


class Database:
    """What `connect` returns. Its methods do what the commands of the same names do.

    Bad input raises RiskdbError, and then nothing is stored. Notes, warnings and failed portfolios are logged.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings = settings

    def load(
        self,
        folder: str | os.PathLike[str] | None = None,
        /,
        *,
        options: Mapping[str, Any] | None = None,
        dry_run: bool = False,
        **data: Data,
    ) -> LoadReport:
        """Store a folder, or data by its kind, all or nothing: `load(prices=closes, positions="export.xlsx")`.

        `options` are those of `riskdb load`, with underscores: `{"portfolio": "Growth", "date_format": "dmy"}`.
        """
        keys = Keys({name.replace("-", "_"): _plain(value) for name, value in (options or {}).items()})
        given = read_options(keys)
        keys.finish("options")
        for kind in data.keys() - KINDS.keys():
            remedy = suggestion(kind, KINDS, f"The kinds are {', '.join(KINDS)}.", 0.8)
            raise RiskdbError(f'"{kind}" is not a kind of data. {remedy} An option goes in `options`, as a dictionary.')
        try:
            report = store(self._settings, self._contents(folder, data, given), dry_run=dry_run)
        except Refusal as refusal:
            example = '{"portfolio": "Growth", "date": "2025-12-31"}'
            remedy = f"\nIn Python, the command's options go in a dictionary, as in options={example}."
            raise RiskdbError(f"{refusal}{remedy * bool(refusal.options)}") from None
        _log(report.notes)
        return report

    def _contents(self, folder: str | os.PathLike[str] | None, data: Mapping[str, Data], options: Options) -> Contents:
        if isinstance(folder, str | os.PathLike) and not data and Path(folder).expanduser().is_dir():
            return read_folder(Path(folder).expanduser(), options, self._settings.home)
        if folder is not None or not data:
            raise RiskdbError("Give either a folder that exists, or data by its kind, as in load(prices=frame).")
        contents = Contents()
        for kind, own in data.items():
            contents.add(as_source(kind, own), options_of_kind(kind, options) if "positions" in data else options)
        return contents

    def withdraw(self, load_id: int, reason: str) -> LoadReport:
        """Take back a load. What it replaced is in force again, and nothing is erased."""
        if not reason.strip():
            raise RiskdbError("The reason must say why the load is withdrawn.")
        report = withdraw_load(self._settings, int(load_id), reason)
        _log(report.notes)
        return report

    def run(
        self,
        *,
        date: Day | None = None,
        first: Day | None = None,
        last: Day | None = None,
        portfolios: str | Sequence[str] = (),
        outdated: bool = False,
        reason: str | None = None,
    ) -> RunReport:
        """Compute and publish every day that is missing. `first` and `last` are the command's --from and --to.

        A portfolio that fails raises nothing, since the others are published. It is in the report's `failures`.
        """
        if date and (first or last):
            raise RiskdbError("Give date, or first and last, but not both.")
        start, end = _day(date or first), _day(date or last)
        if start and end and start > end:
            raise RiskdbError("first is after last. Exchange them.")
        names = (portfolios,) if isinstance(portfolios, str) else tuple(portfolios)
        report = run(self._settings, Request(start, end, names, reason, outdated))
        _log(f"Warning: {warning}" for warning in report.warnings)
        _log(f"Failed: {failure}" for failure in report.failures[:FAILURES_LOGGED])
        if any("`riskdb load models" in failure.reason for failure in report.failures):
            _log(['In Python, give that model as load(models={"historical": {"method": "historical", "window": N}}).'])
        if len(report.failures) > FAILURES_LOGGED:
            _log([f"{len(report.failures):,} portfolios failed. The view failures has every day and reason."])
        return report

    def whatif(
        self, trades: Data, portfolio: str, *, date: Day | None = None, instruments: "Data | None" = None
    ) -> pd.DataFrame:
        """VaR, ES, capital, stress losses and limit use before and after some trades. Nothing is stored.

        `trades` has the columns instrument, and quantity or amount. `instruments` declares any that are not loaded.
        """
        declared = None if instruments is None else as_source("instruments", instruments)
        lines, notes = what_if(self._settings, as_source("trades", trades), portfolio, _day(date), declared)
        _log(notes)
        return as_frame(Line._fields, lines)

    def report(self, folder: str | os.PathLike[str] | None = None, *, date: Day | None = None) -> list[Path]:
        """Write the daily and the quarterly pack, each as a page and as a workbook. Returns their paths."""
        from riskdb.reports.packs import PACKS, write_packs

        place = Path(folder).expanduser() if folder else self._settings.home / self._settings.reports
        return write_packs(self._settings, place, _day(date), PACKS)

    def view(self, view: str, /, **equal_to: object) -> pd.DataFrame:
        """The rows of a reporting view whose columns have these values: `view("estimates", is_official=True)`.

        A list stands for any of its values. The rows are in the order of the view's columns of days and portfolios.
        """
        conditions = {name: _plain(value) for name, value in equal_to.items()}
        return as_frame(*catalogue.read_view(database_url(self._settings), view, conditions))

    def sql(self, query: str, parameters: Sequence[object] | Mapping[str, object] | None = None) -> pd.DataFrame:
        """The rows of one query, as a role that cannot write. Its parameters are written `%s` or `%(name)s`."""
        with reader.query(database_url(self._settings), query, parameters) as (names, rows):
            return as_frame(names, rows)

    def views(self) -> pd.DataFrame:
        """Each reporting view and function, with what it holds."""
        return as_frame(*catalogue.list_views(database_url(self._settings)))

    def describe(self, view: str) -> pd.DataFrame:
        """Each column of a view, with its type and its meaning."""
        return as_frame(*catalogue.describe_view(database_url(self._settings), view)[1])

    @cached_property
    def engine(self) -> "Engine":
        """A SQLAlchemy engine that can only read, and finds the views without the `reporting.` prefix."""
        from riskdb.store.server.alchemy import reading_engine

        return reading_engine(self._settings)

    def close(self) -> None:
        """Close the engine's connections. The embedded PostgreSQL stays up until `riskdb db stop`."""
        if "engine" in self.__dict__:
            self.engine.dispose()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _log(texts: Iterable[str]) -> None:
    for text in texts:
        log.warning("%s", printable(text))


def _day(given: Day | None) -> datetime.date | None:
    try:
        return None if given is None else datetime.datetime.fromisoformat(str(given)).date()
    except ValueError:
        raise RiskdbError(f'"{given}" is not a date. Write it as YYYY-MM-DD.') from None


def _plain(value: Any) -> Any:
    """A value of NumPy or pandas as Python's own, and any collection of them as a list."""
    if isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping):
        return list(map(_plain, value))
    return value.item() if hasattr(value, "item") and value.dtype.kind != "M" else value
