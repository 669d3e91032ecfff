"""A load: several sources, stored together or not at all."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date

from riskdb.book import ALWAYS, Book, Definitions, Terms
from riskdb.ingest import models, positions, prices, reported
from riskdb.ingest.checks import check_prices
from riskdb.ingest.contents import Contents
from riskdb.ingest.entries import Entry
from riskdb.ingest.references import check_references
from riskdb.settings import Settings
from riskdb.store import loads, runs
from riskdb.store.database import Connection, database_url
from riskdb.store.loads import OpenLoad
from riskdb.store.schema import open_store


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


def store(settings: Settings, contents: Contents, origin: str = "files", dry_run: bool = False) -> LoadReport:
    notes = list(contents.notes)
    records = [source.record() for source in contents.sources]
    with open_store(database_url(settings)) as connection:
        with loads.trial_load(connection) if dry_run else loads.open_load(connection, origin, records) as load:
            summaries = store_contents(connection, load, contents, settings.base_currency, notes)
        if dry_run:
            return LoadReport(None, summaries, notes, contents.readings(), is_trial=True)
        runs.refresh_statistics(connection, ["symbol", "definition", "price", "snapshot"])
        return replace(report_of(connection, load, summaries, notes), readings=contents.readings())


def report_of(connection: Connection, load: OpenLoad, summaries: dict[str, str], notes: list[str]) -> LoadReport:
    published = runs.last_published_day(connection)
    if load.affects_from is not None and published is not None and load.affects_from <= published:
        since = "DATE" if load.affects_from == ALWAYS else load.affects_from
        notes.append(
            f"Published figures stay as they are. `riskdb run --from {since}` computes them again with this load."
        )
    return LoadReport(load.id if load.affects_from else None, summaries, notes)


def store_contents(
    connection: Connection, load: OpenLoad, contents: Contents, base_currency: str, notes: list[str]
) -> dict[str, str]:
    book = Book(loads.read_definitions(connection, load.id), base_currency)
    known = book.of("factor").keys() | book.of("priced").keys() | book.of("instrument").keys()
    entries = list(contents.definitions({name for names in book.definitions.values() for name in names}, notes))
    entries += [entry for entry in contents.defaults if entry.name not in book.of(entry.kind)]
    changed, summaries = _merge(book, entries, contents)
    factors = book.of("factor").keys() | book.of("priced").keys()
    holders = positions.names_in([part.portfolios for part in contents.positions])
    holders += [name for parts in contents.reported.values() for part in parts for name in part.portfolios]
    check_references(entries, book, factors, {*book.portfolios(), *holders}, notes)
    for part in contents.positions:
        positions.check_instruments(part, book, factors)
    strays = sorted(set(holders).difference(book.portfolios()))
    if strays and book.of("portfolio"):
        notes.append(f"These portfolios are not declared, so they have no parent: {', '.join(strays[:10])}.")

    symbols = loads.number_symbols(connection, factors | book.of("instrument").keys())
    loads.write_definitions(connection, load.id, changed)
    for kind in changed.keys() - {"priced", "ranking"}:
        # These change no estimate, and nobody can have held a new instrument.
        is_inert = kind in ("limit", "charge", "ruling") or (kind == "instrument" and not known & changed[kind].keys())
        load.changes(date.max if is_inert else min(start for versions in changed[kind].values() for start in versions))
    if "ranking" in changed:
        load.changes(min(entry.effective_from for entry in entries if entry.kind == "model"))
    changes, redefined = None, changed.get("factor", {}).keys() & known | changed.get("split", {}).keys()
    if contents.prices:
        changes, summaries["prices"] = prices.store_prices(connection, load, contents.prices, symbols, notes)
    if changes or redefined:
        notes += check_prices(connection, load, book, symbols, changes, redefined)
    if contents.positions:
        summaries["positions"] = positions.store_positions(connection, load, contents.positions, book, symbols)
    return summaries | reported.store_reported(connection, load, book, contents.reported)


def _merge(book: Book, entries: Sequence[Entry], contents: Contents) -> tuple[Definitions, dict[str, str]]:
    """Enter the load's definitions in the book. Returns those that differ from the stored ones, and a summary."""
    changed: Definitions = {}

    def enter(kind: str, name: str, start: date, terms: Terms) -> None:
        versions = book.definitions.setdefault(kind, {}).setdefault(name, {})
        if versions.get(start) != terms:
            versions[start] = changed.setdefault(kind, {}).setdefault(name, {})[start] = terms

    seen: dict[tuple[str, str, date], Entry] = {}
    for entry in entries:
        earlier = seen.setdefault((entry.kind, entry.name, entry.effective_from), entry)
        if earlier.terms != entry.terms:
            raise entry.error(f'the {entry.kind} "{entry.name}" has other terms at {earlier.place()}. Keep one.')
        enter(entry.kind, entry.name, entry.effective_from, entry.terms)
    if loaded := list(dict.fromkeys(name for kind, name, _ in seen if kind == "model")):
        enter(
            "ranking",
            "models",
            ALWAYS,
            {"names": models.rank(book.terms("ranking", "models").get("names", []), loaded)},
        )
    for part in contents.prices:
        for name in part.names:
            enter("priced", name, ALWAYS, {})
    summaries = {}
    for kind, count in Counter(kind for kind, _, _ in seen).items():
        stored = sum(map(len, changed.get(kind, {}).values()))
        summaries[f"{kind}es" if kind == "stress" else f"{kind}s"] = f"{stored:,} stored, {count - stored:,} unchanged"
    if loaded:
        summaries["models"] += f'; the first, and so official by default, is "{next(iter(book.models_on(date.max)))}"'
    return changed, summaries
