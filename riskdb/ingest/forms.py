"""A table's rows as versions of definitions, each cell read by its column's parser."""

import json
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import partial
from typing import Any

from riskdb.book.definitions import ALWAYS, Terms
from riskdb.errors import RiskdbError, suggestion
from riskdb.ingest.reading import cells
from riskdb.ingest.reading.layout import Shape
from riskdb.ingest.reading.numbers import PLAIN, parse_number, parse_percent
from riskdb.ingest.reading.table import Table, filled
from riskdb.ingest.reading.words import MISSING_MARKS
from riskdb.market.factors import CURRENCY_CODE, MINOR_UNITS

Parser = Callable[[str], Any]
# The columns in which "none" is one of the choices, and no mark of a missing value.
_MAY_BE_NONE = ("regime", "obligor_type", "residual_risk")


@dataclass(frozen=True)
class Entry:
    """One version of one definition. `place` says where it was written.

    columns: the terms that its file has a column for, empty or not. None stands for a whole definition.
    """

    kind: str
    name: str
    effective_from: date
    terms: Terms
    place: Callable[[], str]
    columns: tuple[str, ...] | None = None

    def error(self, message: str) -> RiskdbError:
        return RiskdbError(f"{self.place()}: {message}")

    def about(self, subject: str) -> "Entry":
        """The entry of a portfolio that has several of this kind, named for the portfolio and its subject."""
        name = json.dumps([self.name, subject], ensure_ascii=False)
        return replace(self, name=name, terms={"portfolio": self.name, **self.terms})


def subject_of(kind: str, name: str) -> str:
    """A definition in words. Some kinds are named by a list: of what they belong to, and of what they are about."""
    owner, *about = json.loads(name) if kind in ("limit", "charge", "ruling", "action", "proxy", "tag") else [name]
    return f'{kind} of "{owner}" ({", ".join(str(own or "any") for own in about)})' if about else f'{kind} "{name}"'


def one_of(choices: Collection[str]) -> Parser:
    def parse(text: str) -> str:
        word = text.lower() if text.lower() in choices else re.sub("[ -]", "_", text.lower())
        if word not in choices:
            raise ValueError(f"is not supported. {suggestion(text, choices, 'Use ' + ', '.join(choices) + '.')}")
        return word

    return parse


def quoting_currency(text: str) -> str:
    """GBp is pence, and gbp is pounds."""
    if not re.fullmatch(CURRENCY_CODE, text.upper()):
        raise ValueError("is not a currency. Write its three-letter code, such as EUR.")
    return text if text in MINOR_UNITS else text.upper()


def whole_currency(text: str) -> str:
    if (code := quoting_currency(text)) in MINOR_UNITS:
        raise ValueError(
            f"is a hundredth of a currency or less, and figures are in whole ones. Give {MINOR_UNITS[code]}."
        )
    return code


def parse_frequency(text: str) -> int:
    if (count := parse_number(text)) not in (0, 1, 2, 3, 4, 6, 12):
        raise ValueError("is not a number of payments a year. Use 1, 2, 3, 4, 6 or 12.")
    return int(count)


def parse_ratio(text: str) -> float:
    parts = re.split(r" ?(?::|/|-?for-?) ?", text.lower())
    if len(parts) > 2 or not all(re.fullmatch(PLAIN, part) and 1e-9 < float(part) < 1e9 for part in parts):
        raise ValueError("is not a split. Give the new shares for each old one: 4 or 4:1, and 0.1 or 1:10.")
    return float(parts[0]) / float([*parts, "1"][1])


def parse_flag(text: str) -> bool:
    return one_of(["true", "yes", "y", "1", "false", "no", "n", "0"])(text) in ("true", "yes", "y", "1")


def parse_confidence(text: str) -> float:
    if not 0 < (level := round(parse_percent(text) / (100 if text.endswith("%") else 1), 12)) < 1:
        raise ValueError("is not above 0 and below 1. Write it like 0.99.")
    return level


def parse_not_negative(text: str) -> float:
    if (number := parse_number(text)) < 0:
        raise ValueError("is below zero. Correct it.")
    return number


@dataclass(frozen=True)
class Form:
    """The columns of a kind of file. The first that is `required` has each row's name.

    The cells of `numbers` reach their parsers written like -1234.5. Of the `days`, "date" and "effective_from" give
    the day of a version. `ahead` says that they may be decades away, and `counts` that the numbers are sums of money.
    `other_titles` are as in a Shape.
    """

    kind: str
    required: list[str]
    texts: Mapping[str, Parser] = field(default_factory=dict)
    numbers: Mapping[str, Parser] = field(default_factory=dict)
    days: Collection[str] = ()
    ahead: bool = False
    counts: bool = False
    other_titles: Mapping[str, Collection[str]] = field(default_factory=dict)

    @property
    def shape(self) -> Shape:
        optional = [key for key in (*self.texts, *self.numbers, *self.days) if key not in self.required]
        return Shape(self.required, optional, other_titles=self.other_titles)

    def partial_entries(self, table: Table, notes: list[str]) -> Iterator[Entry]:
        """Entries that leave a stored term alone where the table has no column for it."""
        present = tuple(key for key in table.find(self.shape) if key not in (self.required[0], "effective_from"))
        return (replace(entry, columns=present) for entry in self.entries(table, notes))

    def entries(self, table: Table, notes: list[str]) -> Iterator[Entry]:
        columns, used = table.select(self.shape, notes), filled(table)
        for key in {*self.days}.difference(self.required):
            columns[key] = cells.without_marks(columns[key])
        plain = cells.plain_numbers(table, [(key, columns[key]) for key in self.numbers], self.counts)
        columns |= {key: plain.slice(at * len(table), len(table)) for at, key in enumerate(self.numbers)}
        parsers: dict[str, Parser] = {self.required[0]: cells.parse_name, **self.texts, **self.numbers}
        parsers |= dict.fromkeys(
            self.days, cells.day_parser(table, {key: columns[key] for key in self.days}, self.ahead)
        )

        def optional(key: str, text: str) -> Any:
            is_word = text in table.names or (key in _MAY_BE_NONE and text.lower() == "none")
            return None if text.lower() in MISSING_MARKS and not is_word else parsers[key](text)

        parsed = [
            cells.coded(table, columns[key], key, parse, used)
            if key in self.required
            else cells.coded(table, columns[key], key, partial(optional, key))
            for key, parse in parsers.items()
        ]
        values = [[column.values[code] for code in column.codes.tolist()] for column in parsed]
        for row, (name, *others) in enumerate(zip(*values, strict=True)):
            if used[row]:
                terms = {key: value for key, value in zip([*parsers][1:], others, strict=True) if value is not None}
                since = terms.pop("effective_from", None) or terms.pop("date", ALWAYS)
                terms |= {key: terms[key].isoformat() for key in self.days if key in terms}
                yield Entry(self.kind, name, since, terms, partial(table.place, row))
