"""Sensitivities as columns, in the layout of a CRIF file and with one spelling for each label."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from riskdb.arrays import Days, Flags, Floats, Ints

CLASSES = ("GIRR", "FX", "CSR_NS", "CSR_SC", "CSR_SNC", "EQ", "COMM")
_MEASURES = {"DELTA": "delta", "VEGA": "vega", "CURV": "curvature"}
# Each RiskType of a CRIF file, with the class and the measure that its charge is reported under.
RISK_TYPES = {f"{own}_{suffix}": (own, measure) for own in CLASSES for suffix, measure in _MEASURES.items()}
RISK_TYPES |= {own: (own, "default") for own in ("DRC_NS", "DRC_SNC", "DRC_SC")}
RISK_TYPES |= dict.fromkeys(("RRAO_1_PERCENT", "RRAO_01_PERCENT"), ("RRAO", "residual"))
# The first label of a row of curvature.
UP, DOWN = "UP", "DOWN"
# The first label of a residual notional that offsets those with the same qualifier, as positions in one instrument do.
OFFSETTING = "OFFSETTING"
TEXTS = ("risk_types", "qualifiers", "buckets", "labels1", "labels2", "qualities")
# A sum that is below this part of its terms is only rounding.
ROUNDING = 1e-13


class Row(NamedTuple):
    """One row of Sensitivities."""

    risk_type: str
    qualifier: str
    bucket: str
    label1: str = ""
    label2: str = ""
    quality: str = ""
    maturity: date | None = None
    amount: float = 0.0


@dataclass(frozen=True)
class Sensitivities:
    """Rows of sensitivities. Each of the TEXTS is an index into `words`, which are sorted.

    buckets: a number, a currency, a pair of currencies in alphabetical order, or a label.
    labels2: for DRC_NS it is the seniority, of which COVERED is one.
    qualities: a rating without its + or -, or a tranche's weight.
    maturities: NaT except for default risk, where it then means a year or more.
    """

    words: Sequence[str]
    risk_types: Ints
    qualifiers: Ints
    buckets: Ints
    labels1: Ints
    labels2: Ints
    qualities: Ints
    maturities: Days
    amounts: Floats

    def __len__(self) -> int:
        return len(self.amounts)

    @classmethod
    def of_rows(cls, rows: Sequence[Row]) -> "Sensitivities":
        *texts, maturities, amounts = list(zip(*rows, strict=True)) or [()] * (len(TEXTS) + 2)
        words = sorted(set(chain.from_iterable(texts)))
        places = {word: place for place, word in enumerate(words)}
        codes = [np.fromiter(map(places.__getitem__, own), np.int64, len(rows)) for own in texts]
        return cls.of_columns(words, codes, np.array(maturities, "datetime64[D]"), np.array(amounts, np.float64))

    @classmethod
    def of_columns(
        cls, words: Sequence[str], texts: Sequence[Ints], maturities: Days, amounts: Floats
    ) -> "Sensitivities":
        return cls(words, **dict(zip(TEXTS, texts, strict=True)), maturities=maturities, amounts=amounts)

    @classmethod
    def joined(cls, parts: Sequence["Sensitivities"]) -> "Sensitivities":
        # Parts that were taken from one whole share its words.
        lists = {id(part.words): part.words for part in parts}
        words = sorted(set[str]().union(*lists.values()))
        places = {word: place for place, word in enumerate(words)}
        of_lists = {key: np.fromiter(map(places.__getitem__, own), np.int64, len(own)) for key, own in lists.items()}
        recoded = [of_lists[id(part.words)] for part in parts]
        texts = {
            name: np.concatenate([codes[getattr(part, name)] for part, codes in zip(parts, recoded, strict=True)])
            for name in TEXTS
        }
        others = {name: np.concatenate([getattr(part, name) for part in parts]) for name in ("maturities", "amounts")}
        return cls(words, **texts, **others)

    def take(self, rows: Ints | Flags) -> "Sensitivities":
        return replace(self, **{name: getattr(self, name)[rows] for name in (*TEXTS, "maturities", "amounts")})

    def rows(self) -> list[Row]:
        texts = [self.texts(getattr(self, name)).tolist() for name in TEXTS]
        return list(map(Row._make, zip(*texts, self.maturities.tolist(), self.amounts.tolist(), strict=True)))

    def texts(self, codes: Ints) -> NDArray[Any]:
        return np.array([self.words[code] for code in codes.tolist()], object)

    def codes_among(self, words: Sequence[str]) -> Ints:
        """The place of each of its words among some others, which are sorted too."""
        return np.array([bisect_left(words, word) for word in self.words], np.int64)

    def distinct(self, *columns: Ints) -> list[tuple[str, ...]]:
        """The combinations of words that the rows have in some columns."""
        examples = numbered(*columns)[1]
        return list(zip(*(self.texts(own[examples]) for own in columns), strict=True))

    def apply(self, function: Callable[..., Any], *columns: Ints) -> NDArray[Any]:
        """A function of each row's words in some columns. It is called once for each distinct combination."""
        numbers, examples = numbered(*columns)
        combinations = zip(*(self.texts(own[examples]) for own in columns), strict=True)
        found: NDArray[Any] = np.array([function(*own) for own in combinations])[numbers]
        return found


def numbered(*columns: Ints) -> tuple[Ints, Ints]:
    """Number the distinct combinations of some columns, in sorted order. No value may be below zero.

    Returns each row's number, and one row of each number.
    """
    keys, count = np.zeros(len(columns[0]), np.int64), 1
    for column in columns if len(keys) else ():
        ranks, distinct = _ranks(column, int(column.max()) + 1)
        if count * distinct >= 2**62:
            keys, count = _ranks(keys, count)
        keys, count = keys * distinct + ranks, count * distinct
    numbers, count = _ranks(keys, count)
    examples = np.empty(count, np.int64)
    examples[numbers] = np.arange(len(numbers))
    return numbers, examples


def _ranks(values: Ints, bound: int) -> tuple[Ints, int]:
    """Each value's place among the distinct ones, and how many those are. Marking is quicker than sorting."""
    if bound > 16 * len(values) + 1024:
        distinct, ranks = np.unique(values, return_inverse=True)
        return ranks, len(distinct)
    is_used = np.zeros(bound, bool)
    is_used[values] = True
    places = np.cumsum(is_used)
    return (places - 1)[values], int(places[-1])


def sums(groups: Ints, values: Floats, count: int = 0) -> Floats:
    """The sum of each group's values, added in the order of the rows."""
    return np.bincount(groups, values, count).astype(np.float64)


def netted(groups: Ints, values: Floats, count: int = 0) -> Floats:
    """As `sums`, and exactly zero where the values cancel but for rounding."""
    net = sums(groups, values, count)
    return np.where(np.abs(net) <= ROUNDING * sums(groups, np.abs(values), count), 0.0, net)


def ratio(numerators: Floats | float, denominators: Floats) -> Floats:
    """Zero where the denominator is."""
    found: Floats = np.divide(numerators, denominators, np.zeros(denominators.shape), where=denominators != 0)
    return found
