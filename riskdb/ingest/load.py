"""A load: several sources, stored together or not at all."""

from dataclasses import dataclass, field, replace

from riskdb.book.book import Book
from riskdb.book.definitions import ALWAYS
from riskdb.errors import Refusal, printable
from riskdb.ingest.contents import Contents
from riskdb.ingest.kind import Loading
from riskdb.ingest.kinds.registry import KINDS
from riskdb.ingest.money import check_money
from riskdb.settings import Settings
from riskdb.store.figures import runs
from riskdb.store.inputs import loads
from riskdb.store.inputs.effects import Stage
from riskdb.store.inputs.loads import OpenLoad
from riskdb.store.server.database import Connection, database_url
from riskdb.store.server.schema import open_store


@dataclass(frozen=True)
class LoadReport:
    """`load_id` is None where nothing was stored. `readings` say how each file was read."""

    load_id: int | None
    summaries: dict[str, str]
    notes: list[str]
    readings: list[str] = field(default_factory=list)
    is_trial: bool = False

    def __str__(self) -> str:
        head = f"Load {self.load_id} stored." if self.load_id else "Nothing is new: no load was stored."
        head = "A dry run: nothing was stored. The load would give:" if self.is_trial else head
        summaries = (f"  {kind}: {summary}" for kind, summary in self.summaries.items())
        return "\n".join([*(f"Read {reading}." for reading in self.readings), head, *summaries])


@dataclass
class Intake:
    """What came of a feed or of the inbox, where one part may fail and another be stored."""

    reports: list[LoadReport] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)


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
            summaries = store_contents(connection, load, contents, settings.base_currency, notes)
            if keeping is not None:
                _keep_later(connection, load, contents, keeping)
        if dry_run:
            return LoadReport(None, summaries, notes, contents.readings(), is_trial=True)
        runs.refresh_statistics(connection, ["symbol", "definition", "price", "snapshot"])
        return replace(report_of(connection, load, summaries, notes), readings=contents.readings())


def _keep_later(connection: Connection, load: OpenLoad, contents: Contents, after: int) -> None:
    kinds = [KINDS[source.kind].defines for source in contents.sources]
    portfolios, has_others = loads.overwritten(connection, load.id, after, kinds)
    if has_others or (portfolios and contents.parts["positions"]):
        raise Superseded("a later load has stored other values for its rows.", portfolios=portfolios)


def report_of(connection: Connection, load: OpenLoad, summaries: dict[str, str], notes: list[str]) -> LoadReport:
    return LoadReport(load.id if load.has_changes else None, summaries, [*notes, *_late_note(connection, load)])


def _late_note(connection: Connection, load: OpenLoad) -> list[str]:
    first = min((min(effect.days) for effect in load.effects if effect.stage is Stage.DAILY), default=None)
    published = runs.last_published_day(connection)
    if first is None or published is None or first > published:
        return []
    since = "DATE" if first == ALWAYS else first
    return [f"Published figures stay as they are. `riskdb run --from {since}` computes them again with this load."]


def store_contents(
    connection: Connection, load: OpenLoad, contents: Contents, base_currency: str, notes: list[str]
) -> dict[str, str]:
    """Enter everything in the book, check it there, and store it. Returns a summary of each kind."""
    loading = Loading(connection, load, Book(loads.read_definitions(connection, load.id), base_currency), notes)
    parts = contents.by_kind(loading.book, notes)
    for kind in KINDS.values():
        kind.enter(parts[kind.name], loading)
    for kind in KINDS.values():
        kind.check(parts[kind.name], loading)
    for kind, table in ((KINDS[name], table) for name, table in contents.tables):
        if kind.money and kind.shape:
            check_money(table, kind.shape, kind.money, loading.book)
    summaries = {}
    for kind in KINDS.values():
        summaries[kind.name], changed = kind.store(parts[kind.name], loading)
        for name, days in changed.items():
            load.record_change(kind.affects(name, days, loading))
    loading.write(*loading.changed.by_kind)
    load.notes = [printable(contents.redacted(note)) for note in (*notes, *_late_note(connection, load))]
    notes += loading.findings
    return {name: summary for name, summary in summaries.items() if summary}
