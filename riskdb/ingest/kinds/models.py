"""Models: the methods that are run, and their order."""

import re
import tomllib
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from typing import Any

from riskdb.book.definitions import ALWAYS
from riskdb.book.setups import matches, model_of
from riskdb.errors import RiskdbError, suggestion
from riskdb.ingest.forms import Entry
from riskdb.ingest.kind import Kind, enter_definitions, store_definitions
from riskdb.ingest.kinds.portfolios import lacking_model
from riskdb.ingest.loading import Loading
from riskdb.ingest.reading import cells
from riskdb.ingest.reading.dates import parse_day
from riskdb.ingest.reading.formats.archives import unpack
from riskdb.ingest.reading.formats.text import utf8
from riskdb.ingest.reading.source import Source
from riskdb.measures.grids import expand
from riskdb.measures.keys import SettingError
from riskdb.measures.methods.registry import warnings_for
from riskdb.store.inputs.stated import Cell


def read_models(source: Source, notes: list[str], grids: bool = False) -> Iterator[Entry]:
    """With `grids`, a list where one value belongs makes a model for each."""
    text = utf8(unpack(source)[0])[0].decode()
    try:
        tables = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        line = re.search(r"line \d+", str(error))
        place = f"{source.name} {line[0]}" if line else source.name
        raise RiskdbError(
            f"{place}: {str(error).split(' (at ')[0]}. Write TOML, with text in straight quotes."
        ) from None
    except RecursionError:
        raise RiskdbError(f"{source.name}: its tables are nested too deep. Write a table for each model.") from None
    if not tables:
        raise RiskdbError(
            f'{source.name}: there is no model. Write a table for each: [name], then method = "historical".'
        )
    for number, (name, table) in enumerate(tables.items()):
        try:
            entry = _entry(name, table, partial(_place, source.name, text, name))
            for own_name, terms in (expand(name, entry.terms) if grids else {name: entry.terms}).items():
                model = model_of(terms, is_official=number == 0 and not grids)
                notes += [f'Model "{own_name}": {warning}' for warning in warnings_for(model)]
                yield replace(entry, name=own_name, terms=terms)
        except SettingError as error:
            raise RiskdbError(f'{_place(source.name, text, name, error.key)}: model "{name}": {error}') from None


def _entry(name: str, table: Any, place: partial[str]) -> Entry:
    if not isinstance(table, dict):
        raise SettingError(name, "this is a setting outside any model. Put it under a model's [name].")
    terms = dict(table)
    try:
        cells.parse_name(name or "\n")
    except ValueError as error:
        raise SettingError(name, f"this {error}") from None
    try:
        start = parse_day(str(terms.pop("effective_from"))) if "effective_from" in terms else ALWAYS
    except ValueError as error:
        raise SettingError("effective_from", f"effective_from {error}") from None
    patterns = terms.get("portfolios", [])
    if not isinstance(patterns, list) or not all(isinstance(text, str) and "\0" not in text for text in patterns):
        raise SettingError("portfolios", 'portfolios must be a list of names or patterns, such as ["FX *"].')
    return Entry("model", name, start, terms, place)


def _place(file: str, text: str, model: str, key: str | None = None) -> str:
    """The line of the key in the model's table, or failing that of the table. TOML parsers do not say."""
    heading = re.search(rf"""^[ \t]*\[?[ \t]*["']?{re.escape(model)}["']?[ \t]*[\].=]""", text, re.MULTILINE)
    if heading is None:
        return file
    own = re.split(rf"""\n[ \t]*\[(?![ \t]*["']?{re.escape(model)}["']?\.)""", text[heading.start() :])[0]
    found = re.search(rf"^[^#\n]*\b{re.escape(key)}\b[ \t\"']*=", own, re.MULTILINE) if key else None
    return f"{file} line {text.count(chr(10), 0, heading.start() + (found.start() if found else 0)) + 1}"


def rank(ranking: Sequence[str], loaded: Sequence[str]) -> list[str]:
    """The order of the models after a load. New ones go last; then the loaded ones take the order of their file.

    So a file with only a new challenger leaves the official model alone, and one that lists all decides it.
    """
    in_order = iter(loaded)
    return [next(in_order) if name in loaded else name for name in dict.fromkeys([*ranking, *loaded])]


def check_model(entry: Entry, factors: Collection[str]) -> None:
    if volatility := model_of(entry.terms, False).factor_volatility:
        for name in sorted(volatility.consulted.union(dict(volatility.quotes)).difference(factors)):
            remedy = suggestion(name, factors, "Load its prices first, or declare it in a factors file.")
            key = "state" if volatility.state else "factors"
            raise entry.error(f'model "{entry.name}": volatility.{key} names "{name}", which is not a factor. {remedy}')


def reranked(rankings: Mapping[date, list[str]], loaded: Sequence[Cell]) -> dict[date, list[str]]:
    """The order of the models from each date, after a file that lists these versions. A model takes its place in the
    file's order only from its own effective date."""
    found = {}
    for day in sorted({*rankings, *(since for _, since in loaded)}):
        earlier = rankings[max(own)] if (own := [start for start in rankings if start <= day]) else []
        found[day] = rank(earlier, list(dict.fromkeys(name for name, since in loaded if since <= day)))
    return found


def _enter(entries: Sequence[Entry], loading: Loading) -> None:
    enter_definitions(entries, loading)
    among = loading.book.rankings
    stored = {day: terms["names"] for day, terms in among.get("models", {}).items()}
    for day, names in reranked(stored, [(entry.name, entry.effective_from) for entry in entries]).items():
        if names != among.terms("models", day).get("names"):
            loading.define(among, "models", day, {"names": names})


def _check(entries: Sequence[Entry], loading: Loading) -> None:
    for entry in entries:
        check_model(entry, loading.factors)
        for pattern in entry.terms.get("portfolios", ()):
            if not any(matches(pattern, name) for name in loading.portfolios):
                loading.notes.append(f'Model "{entry.name}": no portfolio matches "{pattern}".')
    for name in loading.book.portfolios if entries else ():
        if model := lacking_model(loading.book, name, date.max):
            raise entries[0].error(
                f'loaded models take the place of the defaults, but portfolio "{name}" names "{model}". Add it.'
            )


def _store(entries: Sequence[Entry], loading: Loading) -> str:
    if not entries:
        return ""
    official = next(iter(loading.book.models_on(date.max)))
    return f'{store_definitions("model", loading)}; the first, and so official by default, is "{official}"'


MODELS = Kind("models", None, read_models, _enter, _store, _check, defines="model")
