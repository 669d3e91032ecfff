"""What a load's sources say, by their kinds."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pyarrow.compute as pc

from riskdb.book.book import Book
from riskdb.errors import RiskdbError
from riskdb.home import HOME_FILES
from riskdb.ingest.forms import Entry
from riskdb.ingest.kinds.registry import KINDS
from riskdb.ingest.reading.formats.detect import read_tables
from riskdb.ingest.reading.options import Options
from riskdb.ingest.reading.source import Source
from riskdb.ingest.reading.table import Table

_SUFFIXES = {"csv", "tsv", "tab", "txt", "dat", "toml", "json", "jsonl", "xml", "parquet", "pq"}
_SUFFIXES |= {"xlsx", "xlsm", "xlsb", "xls", "ods", "zip", "gz", "bz2", "xz"}


@dataclass
class Contents:
    """`parts` has what has been read so far, by kind. `defaults` are factors that count only if undeclared.
    `redacted` takes a feed's secrets out of a note before it is stored."""

    sources: list[Source] = field(default_factory=list)
    tables: list[tuple[str, Table]] = field(default_factory=list)
    parts: dict[str, list[Any]] = field(default_factory=lambda: {name: [] for name in KINDS})
    defaults: list[Entry] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    redacted: Callable[[str], str] = str

    def add(self, source: Source, options: Options | None = None) -> None:
        kind = KINDS[source.kind]
        self.sources.append(source)
        if kind.shape is None:
            self.parts[kind.name] += kind.read(source, self.notes)
            return
        for table in read_tables(source, kind.shape, options or Options()):
            parts = [] if kind.needs_names else list(kind.read(table, self.notes))
            self.parts[kind.name] += parts
            # The reader of a statement finds the table itself, among the rows that it is given.
            self.tables.append((kind.name, parts[0].table if kind.shape.is_statement else table))
            self.notes += dict.fromkeys(table.remarks)

    def by_kind(self, book: Book, notes: list[str]) -> dict[str, list[Any]]:
        """All the parts. Definitions are read last, since NA may be a name that is in use or may mark an empty cell."""
        parts = {name: list(own) for name, own in self.parts.items()}
        waiting = [(KINDS[name], table) for name, table in self.tables if KINDS[name].needs_names]
        names = self._names(book) if waiting else set()
        for kind, table in waiting:
            parts[kind.name] += kind.read(replace(table, names=names), notes)
        parts["factors"] += [entry for entry in self.defaults if entry.name not in book.factors]
        return parts

    def _names(self, book: Book) -> set[str]:
        """Those that are stored, and those that this load brings."""
        names = {name for own in book.by_kind.values() for name in own}
        names.update(entry.name for entry in self.parts["models"])
        names.update(name for own in self.parts["prices"] for name in own.names)
        names.update(name for own in self.parts["positions"] for name in own.portfolios.values)
        for kind, table in ((KINDS[name], table) for name, table in self.tables):
            if (
                kind.needs_names
                and kind.shape
                and (at := table.find(kind.shape).get(kind.shape.required[0])) is not None
            ):
                names.update(pc.unique(table.columns[at]).to_pylist())
        return names

    def readings(self) -> list[str]:
        return [f"{table.name}: {len(table):,} row(s) of {kind}; {'; '.join(table.how)}" for kind, table in self.tables]


def is_readable(path: Path) -> bool:
    return path.is_file() and path.suffix.lower()[1:] in _SUFFIXES and not path.name.startswith((".", "~"))


def files_by_kind(folder: Path) -> dict[str, list[Path]]:
    """The files of a folder that can be read, and are named for a kind."""
    found: dict[str, list[Path]] = {}
    for path in sorted(folder.iterdir()):
        kind, *suffixes = path.name.lower().split(".")
        if kind in KINDS and is_readable(path) and _SUFFIXES.issuperset(suffixes):
            found.setdefault(kind, []).append(path)
    return found


def options_of_kind(kind: str, options: Options) -> Options:
    """Where several kinds are loaded together, the options that pick or describe rows apply to the positions alone."""
    return options if kind == "positions" else replace(options, date=None, portfolio=None, where=(), columns=())


def read_folder(folder: Path, options: Options | None = None, home: Path | None = None) -> Contents:
    """The files that are named for their kind. The folder may also be the `home`, whose own files are passed over."""
    contents, options, named = Contents(), options or Options(), files_by_kind(folder)
    others = []
    for path in sorted(folder.iterdir()):
        kind, *suffixes = path.name.lower().split(".")
        if kind in KINDS and path.is_file() and len(suffixes) == 1 and not is_readable(path):
            wanted = f"{kind}.{'toml' if kind == 'models' else 'csv'}"
            raise RiskdbError(f"{path.name}: this format cannot be read. Save it as {wanted}, and move it out.")
        if path in named.get(kind, ()):
            if any(source.kind == kind for source in contents.sources):
                raise RiskdbError(f"{path.name}: the folder has another file of {kind}. Keep one.")
            contents.add(Source.of_file(kind, path), options_of_kind(kind, options))
        elif path.name == "riskdb.toml":
            contents.notes += _unread_settings(path, home)
        elif not path.name.startswith(".") and not (path.name in HOME_FILES and (folder / "riskdb.toml").exists()):
            others.append(path.name)
    if not contents.sources:
        raise RiskdbError(
            f"{folder} has nothing to load. Name the files for their kind: prices.csv, positions.csv, ..."
        )
    if options != options_of_kind("prices", options) and not contents.parts["positions"]:
        raise RiskdbError(
            f"{folder} has no positions, and in a folder --date, --portfolio, --where and --columns apply to those."
        )
    if others:
        contents.notes.append(
            f"Not loaded, since they are not named for a kind of file, as positions.xlsx is: {', '.join(others)}."
        )
    return contents


def _unread_settings(path: Path, home: Path | None) -> list[str]:
    """A warning if the file sets anything, and is not the home's."""
    if not re.search(rb"(?m)^\s*[\w\[]", path.read_bytes()) or (home and home.resolve() == path.parent.resolve()):
        return []
    return [f"Warning: The settings in {path} are not in use. To use them, set RISKDB_HOME to that folder."]
