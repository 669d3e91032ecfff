"""A load: several sources, stored together or not at all."""

from collections import Counter
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

from riskdb.book import ALWAYS, Book, Definitions, Terms
from riskdb.errors import RiskdbError
from riskdb.ingest import controls, definitions, models, positions, prices
from riskdb.ingest.definitions import Entry
from riskdb.ingest.positions import PositionRows
from riskdb.ingest.prices import Observations
from riskdb.ingest.references import check_references
from riskdb.ingest.source import Source
from riskdb.ingest.table import read_table
from riskdb.settings import Settings
from riskdb.store import loads, runs
from riskdb.store.database import Connection, database_url
from riskdb.store.loads import OpenLoad
from riskdb.store.schema import open_store

KINDS = ("prices", "positions", "factors", "instruments", "portfolios", "models", "stresses", "limits")
# A folder with one of these would give wrong figures without it, so it is refused and not passed over.
UNSUPPORTED_KINDS = ("splits", "pnl", "var", "charges")
_DEFINITION_READERS = {
    "factors": definitions.read_factors,
    "instruments": definitions.read_instruments,
    "portfolios": definitions.read_portfolios,
    "stresses": controls.read_stresses,
    "limits": controls.read_limits,
}


@dataclass
class Contents:
    """What a load's sources say, read and checked each by itself."""

    sources: list[Source] = field(default_factory=list)
    entries: list[Entry] = field(default_factory=list)
    prices: list[Observations] = field(default_factory=list)
    positions: list[PositionRows] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def add(self, source: Source, factor: str | None = None, column: str | None = None) -> None:
        self.sources.append(source)
        if source.kind == "models":
            self.entries += models.read_models(source, self.notes)
        elif source.kind == "prices":
            self.prices.append(prices.read_prices(read_table(source), self.notes, factor, column))
        elif source.kind == "positions":
            self.positions.append(positions.read_positions(read_table(source), self.notes))
        else:
            self.entries += _DEFINITION_READERS[source.kind](read_table(source), self.notes)


@dataclass(frozen=True)
class LoadReport:
    """`load_id` is None where everything was stored already."""

    load_id: int | None
    summaries: dict[str, str]
    notes: list[str]

    def __str__(self) -> str:
        head = f"Load {self.load_id} stored." if self.load_id else "Nothing is new: no load was stored."
        return "\n".join([head, *(f"  {kind}: {summary}" for kind, summary in self.summaries.items())])


def read_folder(folder: Path) -> Contents:
    """The files that are named for their kind."""
    contents = Contents()
    others = []
    for path in sorted(folder.iterdir()):
        kind, suffix = path.stem.lower(), path.suffix.lower()
        if kind in UNSUPPORTED_KINDS and path.is_file():
            raise RiskdbError(
                f"{path.name}: this version of riskdb cannot load {kind}. Move the file out of the folder."
            )
        if kind in KINDS and path.is_file():
            if suffix not in ((".toml",) if kind == "models" else (".csv", ".tsv", ".txt")):
                wanted = f"{kind}.{'toml' if kind == 'models' else 'csv'}"
                raise RiskdbError(f"{path.name}: this format cannot be read. Save it as {wanted}, and move it out.")
            if any(source.kind == kind for source in contents.sources):
                raise RiskdbError(f"{path.name}: the folder has another file of {kind}. Keep one.")
            contents.add(Source.of_file(kind, path))
        elif not path.name.startswith("."):
            others.append(path.name)
    if not contents.sources:
        raise RiskdbError(
            f"{folder} has nothing to load. Name the files for their kind: prices.csv, positions.csv, ..."
        )
    if others:
        contents.notes.append(f"Not loaded, since they are not named for a kind of file: {', '.join(others)}.")
    return contents


def store(settings: Settings, contents: Contents, origin: str = "files") -> LoadReport:
    notes = list(contents.notes)
    records = [source.record() for source in contents.sources]
    with open_store(database_url(settings)) as connection:
        with loads.open_load(connection, origin, records) as load:
            summaries = store_contents(connection, load, contents, settings.base_currency, notes)
        runs.refresh_statistics(connection, ["symbol", "definition", "price", "snapshot"])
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
    changed, summaries = _merge(book, contents)
    factors = book.of("factor").keys() | book.of("priced").keys()
    holders = positions.names_in([part.portfolios for part in contents.positions])
    check_references(contents.entries, book, factors, {*book.portfolios(), *holders}, notes)
    for part in contents.positions:
        positions.check_instruments(part, book, factors)
    strays = [name for name in holders if name not in book.of("portfolio") and name not in book.of("holder")]
    if strays and book.of("portfolio"):
        notes.append(f"These portfolios are not declared, so they have no parent: {', '.join(strays[:10])}.")

    symbols = loads.number_symbols(connection, factors | book.of("instrument").keys())
    loads.write_definitions(connection, load.id, changed)
    for kind in changed.keys() - {"priced", "ranking"}:
        # Limits are applied when they are read, and nobody can have held a new instrument.
        is_inert = kind == "limit" or (kind == "instrument" and not known & changed[kind].keys())
        load.changes(date.max if is_inert else min(start for versions in changed[kind].values() for start in versions))
    if "ranking" in changed:
        load.changes(min(entry.effective_from for entry in contents.entries if entry.kind == "model"))
    if contents.prices:
        summaries["prices"] = prices.store_prices(connection, load, contents.prices, symbols, notes)
    if contents.positions:
        summaries["positions"] = positions.store_positions(connection, load, contents.positions, book, symbols)
    return summaries


def _merge(book: Book, contents: Contents) -> tuple[Definitions, dict[str, str]]:
    """Enter the load's definitions in the book. Returns those that differ from the stored ones, and a summary."""
    changed: Definitions = {}

    def enter(kind: str, name: str, start: date, terms: Terms) -> None:
        versions = book.definitions.setdefault(kind, {}).setdefault(name, {})
        if versions.get(start) != terms:
            versions[start] = changed.setdefault(kind, {}).setdefault(name, {})[start] = terms

    seen: dict[tuple[str, str, date], Entry] = {}
    for entry in contents.entries:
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
