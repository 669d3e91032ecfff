"""Tags, such as an instrument's sector, country or issuer. Exposure and component VaR can be grouped by any."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from functools import partial

from riskdb.book.definitions import ALWAYS
from riskdb.errors import and_more, suggestion
from riskdb.ingest.forms import Entry, Form
from riskdb.ingest.holdings.names import Names
from riskdb.ingest.holdings.tags import tag_entry
from riskdb.ingest.kind import definitions
from riskdb.ingest.loading import NAMES_LISTED, Loading
from riskdb.ingest.reading import cells
from riskdb.ingest.reading.options import UNUSED
from riskdb.ingest.reading.table import Table, filled
from riskdb.ingest.reading.tags import LONGEST_TAG, tag_name, tag_value
from riskdb.ingest.reading.words import key_of
from riskdb.market.factors import CASH_SUFFIX, CURRENCIES

MOST_TAGS = 50
_FORM = Form("tag", ["instrument"])


def tags_in(table: Table, of_names: int, places: Sequence[int]) -> Iterator[Entry]:
    """An entry for each row's cell in each of the columns at these `places`. An empty cell takes the tag off."""
    if len(places) > MOST_TAGS:
        raise table.error(-1, f"it has {len(places):,} columns of tags, and the most is {MOST_TAGS}. Remove some.")
    for at in places:
        table.say(f'"{table.header[at]}" as a tag')
        yield from _entries(table, of_names, [table.header[at]] * len(table), at)


def _entries(table: Table, of_names: int, tags: Sequence[str | None], of_values: int) -> Iterator[Entry]:
    used = filled(table)
    names = cells.coded(table, table.columns[of_names], "instrument", cells.parse_name, used)
    for row, (code, tag, text) in enumerate(
        zip(names.codes.tolist(), tags, table.columns[of_values].to_pylist(), strict=True)
    ):
        if used[row]:
            if not tag or len(tag) > LONGEST_TAG or not tag.isprintable():
                raise table.error(
                    row, f"a tag needs a name of one line and at most {LONGEST_TAG} characters. Give one."
                )
            yield tag_entry(names.values[code], tag_name(tag), tag_value(text), partial(table.place, row))


def _read(table: Table, notes: list[str]) -> Iterator[Entry]:
    """A file has a column for each tag, or else the columns tag and value."""
    if (of_names := table.find(_FORM.shape).get("instrument")) is None:
        raise table.missing("instrument", _FORM.shape)
    others = {
        at: key_of(title) for at, title in enumerate(table.header) if at != of_names and title not in ("", UNUSED)
    }
    places = {key: at for at, key in others.items()}
    if places.keys() & {"date", "effectivefrom"}:
        raise table.error(
            -1, "tags apply to every day, so the file can have no dates. Keep the latest, without that column."
        )
    if not places or ("tag" in places and "value" not in places):
        raise table.error(
            -1, 'it has no tags. Add a column for each, such as "sector"; or the two columns "tag" and "value".'
        )
    if "tag" in places:
        return _entries(table, of_names, table.columns[places["tag"]].to_pylist(), places["value"])
    return tags_in(table, of_names, list(others))


def _enter(entries: Sequence[Entry], loading: Loading) -> None:
    """A list of securities may name them by their aliases, and may have some that the firm does not hold."""
    book, names, unknown = loading.book, Names(loading.book, loading.factors) if entries else None, dict[str, None]()
    for entry in entries:
        name, tag = json.loads(entry.name)
        name = book.aliases.terms(name, date.max).get("instrument", name)
        if names and not names.is_named(name) and name.removesuffix(CASH_SUFFIX) not in CURRENCIES:
            unknown[name] = None
        loading.enter(tag_entry(name, tag, entry.terms.get("value"), entry.place))
    if unknown:
        listed = ", ".join([*unknown][:NAMES_LISTED]) + and_more(len(unknown) - NAMES_LISTED)
        close = suggestion(next(iter(unknown)), [*book.instruments, *loading.factors])
        loading.notes.append(
            f"These have tags, but are not yet known as an instrument or a factor: {listed}. {close}".rstrip()
        )


def _check(entries: Sequence[Entry], loading: Loading) -> None:
    """Values that differ only in letter case make two groups, which is seldom meant."""
    spellings: dict[tuple[str, str], set[str]] = {}
    for name, versions in loading.book.tags.items() if loading.changed.tags else ():
        if value := versions[ALWAYS].get("value"):
            spellings.setdefault((json.loads(name)[1], value.casefold()), set()).add(value)
    for (tag, _), values in [item for item in spellings.items() if len(item[1]) > 1][:NAMES_LISTED]:
        loading.notes.append(f'The tag "{tag}" has {" and ".join(sorted(values))}, which are separate groups.')


TAGS = replace(definitions("tags", _FORM, _read, _check, is_versioned=False), enter=_enter)
