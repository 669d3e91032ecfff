"""Reading and checking the files of limits and stress tests."""

import json
from collections.abc import Collection, Iterator
from dataclasses import replace
from datetime import date
from typing import Any

from riskdb.book import Book
from riskdb.errors import suggestion
from riskdb.ingest.entries import Entry, Form, one_of
from riskdb.ingest.reading.cells import parse_name
from riskdb.ingest.reading.numbers import parse_number, parse_percent
from riskdb.ingest.reading.table import Table
from riskdb.market.stresses import TARGETS, fits
from riskdb.regulation.regimes import BASEL_1996

_MEASURES = {"var": "var_1d", "es": "es_1d", "stress": "stress_loss"}
_MEASURES |= {name: name for name in ("var_1d", "es_1d", "var_10d", "stress_loss")}


def parse_confidence(text: str) -> float:
    if not 0 < (level := round(parse_percent(text) / (100 if text.endswith("%") else 1), 12)) < 1:
        raise ValueError("is not above 0 and below 1. Write it like 0.99.")
    return level


def _limit(text: str) -> float | str:
    if text.lower() != "none" and parse_number(text) <= 0:
        raise ValueError('is not above zero. Give the largest loss allowed, or "none" to lift the limit.')
    return "none" if text.lower() == "none" else float(text)


LIMITS = Form(
    "limit",
    ["portfolio", "measure", "limit"],
    {"measure": one_of(_MEASURES), "stress": parse_name},
    {"limit": _limit, "confidence": parse_confidence},
    ["effective_from"],
    counts=True,
)


def read_limits(table: Table, notes: list[str]) -> Iterator[Entry]:
    for entry in LIMITS.entries(table, notes):
        measure, given = _MEASURES[entry.terms["measure"]], entry.terms
        if (measure == "stress_loss") != ("stress" in given) or {"stress", "confidence"} <= given.keys():
            raise entry.error("a limit on stress_loss needs a stress and no confidence, and no other takes a stress.")
        own = (
            {"stress": given["stress"]}
            if "stress" in given
            else {"confidence": given.get("confidence", BASEL_1996.confidence)}
        )
        subject = {"portfolio": entry.name, "measure": measure, **own}
        terms = subject if given["limit"] == "none" else {**subject, "limit": given["limit"]}
        yield replace(entry, name=json.dumps(list(subject.values()), ensure_ascii=False), terms=terms)


def _percent(text: str) -> float:
    if (percent := parse_percent(text)) <= -100:
        raise ValueError("would leave nothing of a price. Give more than -100.")
    return percent


STRESSES = Form(
    "stress",
    ["stress"],
    dict.fromkeys(TARGETS, parse_name),
    {"percent": _percent, "points": parse_number},
    ["from", "to"],
)


def read_stresses(table: Table, notes: list[str]) -> Iterator[Entry]:
    """A stress is one row with a period, rows of shocks, or one row with only its name, which retires it."""
    by_name: dict[str, list[Entry]] = {}
    for row in STRESSES.entries(table, notes):
        by_name.setdefault(row.name, []).append(row)
    for rows in by_name.values():
        first = rows[0]
        if len(rows) == 1 and first.terms.keys() in ({"from", "to"}, set()):
            if first.terms and first.terms["from"] >= first.terms["to"]:
                raise first.error("from is not before to. Give the closes before and after the period.")
            yield first
            continue
        shocks: dict[tuple[str, str], Any] = {}
        for row in rows:
            targets = [(target, row.terms[target]) for target in TARGETS if target in row.terms]
            if len(targets) != 1 or len(row.terms) != 2 or not row.terms.keys() & {"percent", "points"}:
                raise row.error(
                    "a shock has one of factor, curve and risk_class, and one of percent and points. A past period "
                    "has from and to, and is the only row of its stress."
                )
            if shocks.setdefault(targets[0], row.terms) != row.terms:
                raise row.error(f'the stress "{row.name}" shocks "{targets[0][1]}" twice. Keep one row.')
        yield replace(first, terms={"shocks": [shocks[target] for target in sorted(shocks)]})


def check_stress(entry: Entry, book: Book, factors: Collection[str]) -> None:
    described = [book.factor(name) for name in factors]
    for shock in entry.terms.get("shocks", ()):
        if not any(fits(shock, factor) for factor in described):
            (target,) = (key for key in TARGETS if key in shock)
            known = {factor.name if target == "factor" else getattr(factor, target) or "" for factor in described}
            remedy = suggestion(shock[target], known - {shock[target]}, "Declare it in a factors file.")
            raise entry.error(
                f'the stress "{entry.name}" names the {target} "{shock[target]}", which moves no factor. {remedy}'
            )


def check_limit(entry: Entry, book: Book, portfolios: Collection[str]) -> None:
    name, terms = entry.terms["portfolio"], entry.terms
    if name not in portfolios:
        raise entry.error(f'there is no portfolio "{name}". {suggestion(name, portfolios, "Load it first.")}')
    if "limit" in terms and "stress" in terms and not book.terms("stress", terms["stress"]):
        remedy = suggestion(terms["stress"], book.of("stress"), "Load it in a stresses file.")
        raise entry.error(f'there is no stress "{terms["stress"]}". {remedy}')
    is_latest = entry.effective_from == max(book.of("limit")[entry.name])
    setup = book.setup(name, date.max if is_latest else entry.effective_from)
    if "limit" in terms and "confidence" in terms and setup.official:
        model = book.model(setup.official, dict(setup.models)[setup.official], True, setup.regime)
        if terms["confidence"] not in model.confidences:
            raise entry.error(
                f'the official model of "{name}", "{setup.official}", does not compute the confidence '
                f"{terms['confidence']}. Add it to the model, or limit another level."
            )
