"""A load: several sources, stored together or not at all."""

from dataclasses import dataclass, field

from riskdb.errors import Refusal, printable
from riskdb.ingest.changed_terms import changed_terms
from riskdb.ingest.contents import Contents
from riskdb.ingest.kinds.registry import KINDS
from riskdb.ingest.loading import Loading
from riskdb.ingest.money import assumed_currencies, check_money
from riskdb.outdating.marking import mark_load
from riskdb.outdating.summary import read_outdated
from riskdb.settings import Settings
from riskdb.store.figures import runs
from riskdb.store.inputs import loads
from riskdb.store.inputs.loads import OpenLoad
from riskdb.store.server.database import Connection, database_url
from riskdb.store.server.schema import open_store


@dataclass(frozen=True)
class LoadReport:
    """What came of a load. `load_id` is None where nothing was stored.

    `readings` say how each file was read, and `changes` which stored terms differ.
    """

    load_id: int | None
    summaries: dict[str, str]
    notes: list[str]
    readings: list[str] = field(default_factory=list)
    is_trial: bool = False
    changes: list[str] = field(default_factory=list)
    headline: str = ""

    def __str__(self) -> str:
        head = f"Load {self.load_id} stored." if self.load_id else "Nothing is new: no load was stored."
        head = "A dry run: nothing was stored. The load would give:" if self.is_trial else self.headline or head
        summaries = (f"  {kind}: {summary}" for kind, summary in self.summaries.items())
        return "\n".join(
            [
                *(f"Read {reading}." for reading in self.readings),
                head,
                *summaries,
                *(f"  {line}" for line in self.changes),
            ]
        )


@dataclass
class Intake:
    """What came of a feed or of the inbox, where one part may fail and another be stored."""

    reports: list[LoadReport] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    # Those of which a feed brought prices, new or not.
    factors: set[str] = field(default_factory=set)


class Superseded(Refusal):
    """A file that was held up would now overwrite what came after it."""


def store(
    settings: Settings, contents: Contents, origin: str = "files", dry_run: bool = False, keeping: int | None = None
) -> LoadReport:
    """With `keeping`, the load may replace nothing that was stored after the load of that number."""
    notes = list(contents.notes)
    records = [source.record() for source in contents.sources]
    with open_store(database_url(settings)) as connection:
        with loads.trial_load(connection) if dry_run else loads.open_load(connection, origin, records) as load:
            summaries, changes = store_contents(connection, load, contents, settings.base_currency, notes)
            if keeping is not None:
                _keep_later(connection, load, contents, keeping)
            notes += [f"If it were stored: {note}" if dry_run else note for note in mark_outdated(connection, load)]
        if not dry_run:
            runs.refresh_statistics(connection, ["symbol", "definition", "price", "snapshot"])
    is_stored = load.has_changes and not dry_run
    return LoadReport(load.id if is_stored else None, summaries, notes, contents.readings(), dry_run, changes)


def _keep_later(connection: Connection, load: OpenLoad, contents: Contents, after: int) -> None:
    kinds = [KINDS[source.kind].defines for source in contents.sources]
    portfolios, has_others = loads.overwritten(connection, load.id, after, kinds)
    if has_others or (portfolios and contents.parts["positions"]):
        raise Superseded("a later load has stored other values for its rows.", portfolios=portfolios)


def mark_outdated(connection: Connection, load: OpenLoad) -> list[str]:
    """The last step of a load: mark the figures that it makes outdated. Returns a note if any are published."""
    if not load.has_changes:
        return []
    mark_load(connection, load.id)
    return read_outdated(connection, load.id).notes


def store_contents(
    connection: Connection, load: OpenLoad, contents: Contents, base_currency: str, notes: list[str]
) -> tuple[dict[str, str], list[str]]:
    """Enter everything in the book, check it there, and store it. Returns each kind's summary and the changed terms."""
    load.base_currency = base_currency
    loading = Loading(connection, load, loads.book_to_change(connection, load.id, base_currency), notes)
    parts = contents.by_kind(loading.book, notes)
    for kind in KINDS.values():
        kind.enter(parts[kind.name], loading)
    for kind in KINDS.values():
        kind.check(parts[kind.name], loading)
    for kind, table in ((KINDS[name], table) for name, table in contents.tables):
        if kind.money and kind.shape:
            check_money(table, kind.shape, kind.money, loading.book)
    summaries = {kind.name: kind.store(parts[kind.name], loading) for kind in KINDS.values()}
    loading.write(*loading.changed.by_kind)
    notes += assumed_currencies(loading)
    load.notes = [printable(contents.redacted(note)) for note in notes]
    notes += loading.findings
    return {name: summary for name, summary in summaries.items() if summary}, changed_terms(loading)
