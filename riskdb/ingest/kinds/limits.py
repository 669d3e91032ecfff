"""Limits on a portfolio's VaR, expected shortfall, stress loss or sensitivities."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

from riskdb.book.book import Book
from riskdb.errors import suggestion
from riskdb.ingest.forms import (
    Entry,
    Form,
    one_of,
    parse_confidence,
)
from riskdb.ingest.kind import check_portfolio_exists, definitions
from riskdb.ingest.loading import Loading
from riskdb.ingest.reading.cells import parse_name
from riskdb.ingest.reading.numbers import parse_percent
from riskdb.ingest.reading.table import Table
from riskdb.ingest.reading.words import key_of, keys_of
from riskdb.market.factors import Factor
from riskdb.market.steps import LIMITED_SENSITIVITIES, counts_towards, target_of
from riskdb.market.stresses import TARGETS
from riskdb.regulation.regime import REPORTED_CONFIDENCE

_MEASURES = {"var": "var_1d", "es": "es_1d", "stress": "stress_loss"}
# Titles under which a person may try to confine a limit in a way that riskdb cannot.
_NARROWING = keys_of("sector industry country region issuer rating tag instrument tenor")
_OF_FUNDS = ("var_20d", "active_var_1d")
_MEASURES |= {name: name for name in ("var_1d", "es_1d", "var_10d", "stress_loss", *_OF_FUNDS, *LIMITED_SENSITIVITIES)}


def _limit(text: str) -> tuple[tuple[str, float], ...]:
    """The terms that a cell gives: an amount, a percentage of net assets, or none to lift the limit."""
    if text.lower() == "none":
        return ()
    if parse_percent(text) <= 0:
        raise ValueError('is not above zero. Give the largest loss allowed, or "none" to lift the limit.')
    return (("percent" if text.endswith("%") else "limit", parse_percent(text)),)


_FORM = Form(
    "limit",
    ["portfolio", "measure", "limit"],
    {"measure": one_of(_MEASURES), **dict.fromkeys(("stress", *TARGETS), parse_name)},
    {"limit": _limit, "confidence": parse_confidence},
    ["effective_from"],
    counts=True,
)


def _read(table: Table, notes: list[str]) -> Iterator[Entry]:
    used = table.find(_FORM.shape).values()
    for at, title in enumerate(table.header):
        if at not in used and key_of(title) in _NARROWING and table.columns[at].null_count < len(table):
            remedy = "Limit a factor, or a portfolio that has only those positions; or remove the column."
            raise table.error(
                -1, f'a limit cannot be confined by "{title}", so it would be of the whole portfolio. {remedy}'
            )
    for entry in _FORM.entries(table, notes):
        measure, given = _MEASURES[entry.terms["measure"]], entry.terms
        if (measure == "stress_loss") != ("stress" in given) or {"stress", "confidence"} <= given.keys():
            raise entry.error("a limit on stress_loss needs a stress and no confidence, and no other takes a stress.")
        own = _target(entry, measure)
        named = [f"{key} {name}" for key, name in own.items()]
        if measure not in LIMITED_SENSITIVITIES:
            key = "stress" if "stress" in given else "confidence"
            own = {key: given.get(key, REPORTED_CONFIDENCE)}
            named = [own[key]]
        terms = {"portfolio": entry.name, "measure": measure, **own, **dict(given["limit"])}
        yield replace(entry, name=json.dumps([entry.name, measure, *named], ensure_ascii=False), terms=terms)


def _target(entry: Entry, measure: str) -> dict[str, Any]:
    """The factor, the curve or the risk class that a limit on a sensitivity is confined to."""
    target = {key: entry.terms[key] for key in TARGETS if key in entry.terms}
    if measure not in LIMITED_SENSITIVITIES:
        for key in target:
            raise entry.error(f"a limit on {measure} is of the whole portfolio, and takes no {key}. Leave that empty.")
    elif "confidence" in entry.terms:
        raise entry.error(f"a limit on {measure} takes no confidence. Leave it empty.")
    elif len(target) > 1 or not (target or LIMITED_SENSITIVITIES[measure]):
        raise entry.error(f'a limit on {measure} needs exactly one of "factor", "curve" and "risk_class". Give one.')
    return target


def _check(entries: Sequence[Entry], loading: Loading) -> None:
    check_portfolio_exists(entries, loading)
    for entry in entries:
        _check_one(entry, loading.book)
        if entry.terms.keys() & {"limit", "percent"} and (target := target_of(entry.terms)):
            _check_target(entry, target, loading)


def _check_target(entry: Entry, target: tuple[str, str], loading: Loading) -> None:
    """A limit that no factor counts towards would never be breached."""
    (key, name), measure, factors = target, entry.terms["measure"], loading.once(_factors)
    if not any(counts_towards(factor, measure, target) for factor in factors):
        known = {str(getattr(factor, "name" if key == "factor" else key) or "") for factor in factors} - {""}
        if key == "risk_class" and any(factor.kind == "fx" and factor.risk_class == name for factor in factors):
            reason = "exchange rates are quoted against different currencies, so their deltas cannot be added up"
            raise entry.error(f'{reason}. Limit each one by its "factor".')
        if name in known:
            raise entry.error(f'the {key} "{name}" has no {measure}. Limit its delta, or name another.')
        raise entry.error(
            f'there is no {key} "{name}". {suggestion(name, known, "Load its prices, or declare it first.")}'
        )


def _factors(loading: Loading) -> list[Factor]:
    return [loading.book.declared_factor(name) for name in loading.factors]


def _check_one(entry: Entry, book: Book) -> None:
    name, terms = entry.terms["portfolio"], entry.terms
    if not terms.keys() & {"limit", "percent"}:
        return
    if "stress" in terms and not book.stresses.terms(terms["stress"]):
        remedy = suggestion(terms["stress"], book.stresses, "Load it in a stresses file.")
        raise entry.error(f'there is no stress "{terms["stress"]}". {remedy}')
    is_latest = entry.effective_from == max(book.limits[entry.name])
    setup = book.setup(name, date.max if is_latest else entry.effective_from)
    if terms["measure"] in _OF_FUNDS:
        has_figure = setup.is_fund if terms["measure"] == "var_20d" else setup.fund.benchmark
        if not has_figure or terms["confidence"] != REPORTED_CONFIDENCE:
            raise entry.error(
                f'"{name}" has no {terms["measure"]} at {terms["confidence"]}. At 0.99, a fund has var_20d, and a '
                "portfolio with a benchmark has active_var_1d too. Limit another measure, or change the portfolio."
            )
    if "confidence" in terms and setup.official:
        model = book.model(setup.official, dict(setup.models)[setup.official], True, setup.regime)
        if terms["confidence"] not in model.confidences:
            raise entry.error(
                f'the official model of "{name}", "{setup.official}", does not compute the confidence '
                f"{terms['confidence']}. Add it to the model, or limit another level."
            )


LIMITS = definitions("limits", _FORM, _read, _check)
