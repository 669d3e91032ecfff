"""What a load's sources say, by their kinds."""

from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import pyarrow.compute as pc

from riskdb.errors import RiskdbError
from riskdb.ingest import controls, definitions, models, reported, supervision
from riskdb.ingest.entries import Entry, Form
from riskdb.ingest.observations import PRICES, Observations, read_prices
from riskdb.ingest.positions import POSITIONS, PositionRows, read_positions
from riskdb.ingest.reading.formats import read_tables
from riskdb.ingest.reading.options import Options
from riskdb.ingest.reading.source import Source
from riskdb.ingest.reading.table import Table
from riskdb.ingest.reported import Reported

_DEFINITIONS: dict[str, tuple[Form, Callable[[Table, list[str]], Iterable[Entry]]]] = {
    "factors": (definitions.FACTORS, definitions.read_factors),
    "instruments": (definitions.INSTRUMENTS, definitions.read_instruments),
    "portfolios": (definitions.PORTFOLIOS, definitions.read_portfolios),
    "splits": (definitions.SPLITS, definitions.SPLITS.entries),
    "stresses": (controls.STRESSES, controls.read_stresses),
    "limits": (controls.LIMITS, controls.read_limits),
    "charges": (supervision.CHARGES, supervision.read_charges),
    "rulings": (supervision.RULINGS, supervision.read_rulings),
}
_SHAPES = {"prices": PRICES, "positions": POSITIONS, "pnl": reported.PNL, "var": reported.VAR}
KINDS = (*_SHAPES, "models", *_DEFINITIONS)
_SUFFIXES = {"csv", "tsv", "tab", "txt", "dat", "toml", "json", "jsonl", "xml", "parquet", "pq"}
_SUFFIXES |= {"xlsx", "xlsm", "xlsb", "xls", "ods", "zip", "gz", "bz2", "xz"}


@dataclass
class Contents:
    """`defaults` are definitions that count only where their name has none."""

    sources: list[Source] = field(default_factory=list)
    tables: list[tuple[str, Table]] = field(default_factory=list)
    entries: list[Entry] = field(default_factory=list)
    defaults: list[Entry] = field(default_factory=list)
    prices: list[Observations] = field(default_factory=list)
    positions: list[PositionRows] = field(default_factory=list)
    reported: dict[str, list[Reported]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def add(self, source: Source, options: Options | None = None) -> None:
        self.sources.append(source)
        if source.kind == "models":
            self.entries += models.read_models(source, self.notes)
            return
        shape = _SHAPES.get(source.kind) or _DEFINITIONS[source.kind][0].shape
        for table in read_tables(source, shape, options or Options()):
            self.tables.append((source.kind, table))
            if source.kind == "prices":
                self.prices.append(read_prices(table, self.notes))
            elif source.kind == "positions":
                self.positions.append(read_positions(table, self.notes))
            elif source.kind in ("pnl", "var"):
                read = reported.read_pnl if source.kind == "pnl" else reported.read_var
                self.reported.setdefault(source.kind, []).append(read(table, self.notes))

    def definitions(self, stored: Collection[str], notes: list[str]) -> Iterator[Entry]:
        """Read only once all the names in use are known, since NA may be one of them or may mark an empty cell."""
        tables = [(*_DEFINITIONS[kind], table) for kind, table in self.tables if kind in _DEFINITIONS]
        names = {*stored, *(entry.name for entry in self.entries), *(name for own in self.prices for name in own.names)}
        names.update(name for own in self.positions for name in own.portfolios.values)
        for form, _, table in tables:
            if (at := table.find(form.shape).get(form.required[0])) is not None:
                names.update(pc.unique(table.columns[at]).to_pylist())
        for _, read, table in tables:
            yield from read(replace(table, names=names), notes)
        yield from self.entries

    def readings(self) -> list[str]:
        return [f"{table.name}: {len(table):,} row(s) of {kind}; {'; '.join(table.how)}" for kind, table in self.tables]


def is_readable(path: Path) -> bool:
    return path.is_file() and path.suffix.lower()[1:] in _SUFFIXES and not path.name.startswith((".", "~"))


def read_folder(folder: Path, options: Options | None = None) -> Contents:
    """The files that are named for their kind."""
    contents = Contents()
    others = []
    for path in sorted(folder.iterdir()):
        kind, *suffixes = path.name.lower().split(".")
        if kind in KINDS and path.is_file() and len(suffixes) == 1 and not is_readable(path):
            wanted = f"{kind}.{'toml' if kind == 'models' else 'csv'}"
            raise RiskdbError(f"{path.name}: this format cannot be read. Save it as {wanted}, and move it out.")
        if kind in KINDS and is_readable(path) and _SUFFIXES.issuperset(suffixes):
            if any(source.kind == kind for source in contents.sources):
                raise RiskdbError(f"{path.name}: the folder has another file of {kind}. Keep one.")
            contents.add(Source.of_file(kind, path), options)
        elif not path.name.startswith("."):
            others.append(path.name)
    if not contents.sources:
        raise RiskdbError(
            f"{folder} has nothing to load. Name the files for their kind: prices.csv, positions.csv, ..."
        )
    if others:
        contents.notes.append(f"Not loaded, since they are not named for a kind of file: {', '.join(others)}.")
    return contents
