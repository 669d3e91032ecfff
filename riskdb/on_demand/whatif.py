"""Proposed trades: the official figures before and after them.

The trades are checked as a load would check them and valued as a run would value them, and nothing is written.
"""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from riskdb.book.book import Book
from riskdb.book.definitions import Versions
from riskdb.engine.backtesting.capital import STANDARDISED_COLUMNS, capital_rows, earlier_rows
from riskdb.engine.backtesting.supervision import Supervision, read_supervised
from riskdb.engine.daily.details.sensitivities import SENSITIVITIES
from riskdb.engine.daily.fund_var import FUND_VAR
from riskdb.engine.daily.inputs import BatchInputs
from riskdb.engine.daily.results import MEASURES, BatchResults
from riskdb.engine.daily.stress_tests import STRESS_TESTS
from riskdb.engine.daily.stressed_risk import STRESSED_RISK
from riskdb.engine.planning.batches import Batch
from riskdb.engine.standardised.update import totals_of
from riskdb.errors import RiskdbError, and_more
from riskdb.ingest.holdings.trades import read_trades
from riskdb.ingest.proposal import propose
from riskdb.ingest.reading.formats.detect import read_table
from riskdb.ingest.reading.source import Source
from riskdb.ingest.statements.words import SHAPE
from riskdb.market.steps import LIMITED_SENSITIVITIES, counts_towards
from riskdb.on_demand.one_day import one_day, state_with
from riskdb.outdating.state import State
from riskdb.regulation import funds
from riskdb.regulation.regime import REPORTED_CONFIDENCE
from riskdb.regulation.regimes import REGIMES, fund_rules
from riskdb.settings import Settings
from riskdb.store.figures import published
from riskdb.store.figures.published import Limit, Subject
from riskdb.store.figures.read import FigureReader
from riskdb.store.figures.runs import as_published
from riskdb.store.server.database import Connection, database_url
from riskdb.store.server.reader import open_inputs

Figures = dict[Subject, float | None]


class Line(NamedTuple):
    as_of: date
    portfolio: str
    currency: str
    measure: str
    confidence: float | None
    stress: str | None
    before: float | None
    after: float | None
    change: float | None
    limit: float | None
    use_before: float | None
    use_after: float | None
    breach: bool | None
    applies_to: str | None


def what_if(
    settings: Settings, trades: Source, portfolio: str, day: date | None, instruments: Source | None = None
) -> tuple[list[Line], list[str]]:
    """The lines of the portfolio, of those traded in below it, and of its ancestors; and notes."""
    with open_inputs(database_url(settings)) as connection:
        return try_trades(connection, settings, trades, portfolio, day, instruments)


def try_trades(
    connection: Connection,
    settings: Settings,
    trades: Source,
    portfolio: str,
    day: date | None,
    declared: Source | None,
) -> tuple[list[Line], list[str]]:
    state, notes = state_with(connection, settings, portfolio), list[str]()
    book, days = state.book, state.calendars.days(state.book.setup(portfolio, day or date.max).calendar)
    day = day or published.last_estimated_day(connection, portfolio) or days[-1].item()
    if np.datetime64(day) not in days:
        raise RiskdbError(f'{day} is no day of the calendar of "{portfolio}" with prices. Its last is {days[-1]}.')
    rows = read_trades(read_table(trades, SHAPE), book, portfolio, day, notes)
    proposal = propose(connection, state.inputs, rows, declared, notes)
    lineages = [[name for name, _ in book.lineage(own, day)] for own in rows.portfolios.values if own]
    names = list(dict.fromkeys([portfolio, *(name for lineage in lineages for name in lineage)]))
    loaded = published.limits_on(connection, names, day)
    before = _figures(state, settings, names, day, loaded, notes, "Before")
    # A trade is paid for, so it leaves net assets as they were, also where the market value stands in for them.
    standing_in: Versions = {
        name: {day: {"nav": value}}
        for name in names
        if not book.net_assets.terms(name, day) and (value := _net_assets(book, name, day, before)) > 0
    }
    proposal = replace(proposal, definitions={**proposal.definitions, book.net_assets.kind: standing_in})
    traded = State(connection, replace(state.inputs, proposal=proposal))
    after = _figures(traded, settings, names, day, loaded, notes, "After")
    limits = dict(_limits(loaded, traded.book, names, day, after))
    notes += _notes_on_net_assets(book, day, loaded, after)
    if Subject(portfolio, "market_value") not in before:
        notes.append(f'"{portfolio}" has no positions on {day}, so its figures start from nothing.')
    for key in (key for key in limits if after.get(key) is None and Subject(key.portfolio, "market_value") in after):
        notes.append(f"{key.portfolio}: its limit on {key.stress or key.measure} has no figure, and is not tested.")
    subjects = sorted(dict.fromkeys([*before, *after, *limits]), key=lambda key: names.index(key.portfolio))
    lines = [
        _line(key, day, book.setup(key.portfolio, day).currency, _figure(before, key), _figure(after, key), limits)
        for key in subjects
    ]
    return lines, list(dict.fromkeys(notes))


def _figure(figures: Figures, subject: Subject) -> float | None:
    """A portfolio with no positions has no figures at all, and so no risk."""
    has_positions = any(other.portfolio == subject.portfolio for other in figures)
    return figures.get(subject) if has_positions else 0.0


def _line(subject: Subject, day: date, currency: str, old: float | None, new: float | None, limits: Figures) -> Line:
    name, measure, confidence, stress, target = subject
    limit, change = limits.get(subject), None if old is None or new is None else new - old
    use_before, use_after = (used / limit if limit and used is not None else None for used in (old, new))
    breach = None if limit is None or new is None else funds.is_over(new, limit)
    figures = old, new, change, limit, use_before, use_after, breach
    return Line(day, name, currency, measure, confidence, stress, *figures, target[1] if target else None)


def _limits(
    loaded: Mapping[Subject, Limit], book: Book, names: Sequence[str], day: date, figures: Figures
) -> Iterator[tuple[Subject, float | None]]:
    """The loaded limits as amounts, and that of each fund's regime."""
    for subject, (amount, percent) in loaded.items():
        nav = _net_assets(book, subject[0], day, figures)
        yield subject, percent / 100 * nav if percent and nav > 0 else amount
    for name, setup in ((name, book.setup(name, day)) for name in names):
        if not math.isnan(limit := fund_rules(setup.regime).limit(setup.fund)):
            yield Subject(name, "ratio" if setup.fund.benchmark else "var_percent", setup.fund.var_confidence), limit


def _net_assets(book: Book, name: str, day: date, figures: Figures) -> float:
    return float(book.net_assets.terms(name, day).get("nav") or figures.get(Subject(name, "market_value")) or 0)


def _notes_on_net_assets(book: Book, day: date, loaded: Mapping[Subject, Limit], figures: Figures) -> Iterator[str]:
    """A note for each portfolio whose percentages are not of the day's own net assets."""
    names = {key.portfolio for key, (_, percent) in loaded.items() if percent}
    for name in sorted(names.union(key.portfolio for key in figures if key.measure == "var_percent")):
        if not (dates := [own for own in book.net_assets.get(name, ()) if own <= day]):
            yield f"{name}: no NAV is loaded, so the market value before the trades stands in for net assets."
        elif max(dates) < day:
            yield f"{name}: the net assets are those of {max(dates)}."


def _fund_figures(results: BatchResults, book: Book, day: date, found: Figures, notes: list[str]) -> Figures:
    """Those of a batch's funds. `found` has their market values."""
    rows, own = FUND_VAR.rows(results) or {"portfolio": []}, Figures()
    for at, name in enumerate(results.batch.portfolios[row] for row in rows["portfolio"]):
        terms, nav = book.setup(name, day).fund, _net_assets(book, name, day, found)
        percent, _, ratio = funds.percentages(
            rows["tested_var"][at], nav, rows["benchmark_var"][at], rows["benchmark_value"][at]
        )
        figures = {
            ("var_20d", REPORTED_CONFIDENCE): rows["var_20d"][at],
            ("var_percent", terms.var_confidence): percent,
        }
        if terms.benchmark:
            figures["ratio", terms.var_confidence] = ratio
            figures["active_var_1d", REPORTED_CONFIDENCE] = rows["active_var_1d"][at]
        own |= {Subject(name, *key): None if np.isnan(value) else float(value) for key, value in figures.items()}
        notes += [f"{name}: {text}" for text in (rows["note"][at], rows["reason"][at]) if text]
    return own


def _figures(
    state: State,
    settings: Settings,
    names: Sequence[str],
    day: date,
    limited: Collection[Subject],
    notes: list[str],
    when: str,
) -> Figures:
    """The official figures of the named portfolios. What a person should know of them is added to `notes`.

    The first is the one that was asked for, and must have figures. Another may fail, as a parent does for a desk that
    has no part in the trades.
    """
    found, book = Figures(), state.book
    sensitivities = [subject for subject in limited if subject.measure in LIMITED_SENSITIVITIES]
    wanted = [STRESSED_RISK, STRESS_TESTS, FUND_VAR, *[SENSITIVITIES] * bool(sensitivities)]
    for results in one_day(state, settings, names, day, wanted):
        batch = results.batch
        failed = {row: reason for _, row, _, reason in results.failures}
        for name, reason in ((batch.portfolios[row], reason) for row, reason in failed.items()):
            text = f"{when} the trades, {name} has no figures as of {day}: {reason}"
            if name == names[0]:
                raise RiskdbError(text)
            found[Subject(name, "market_value")] = None
            notes.append(text)
        stressed, standardised = STRESSED_RISK.rows(results), _standardised(state, results.batch, day)
        for row, place in np.argwhere(batch.due[0]).tolist():
            if row in failed:
                continue
            name, levels = batch.portfolios[row], batch.models[place].model.confidences
            values, *measures = results.of(place)[:, 0, row].tolist()
            found[Subject(name, "market_value")] = values[0]
            for measure, figures in zip(MEASURES[1:], measures, strict=True):
                found |= {Subject(name, measure, level): figure for level, figure in zip(levels, figures, strict=True)}
            regime = REGIMES[book.setup(name, day).regime]
            var_10d = found[Subject(name, "var_10d", regime.traffic_light.confidence)]
            today = {"currency": batch.currencies[row].encode(), "var_10d": var_10d}
            for series, column in (("stressed", regime.stressed_measure.figure), ("ses", "ses")):
                today[series] = [*(stressed[column][stressed["portfolio"] == row] if stressed else ()), np.nan][0]
            if total := standardised.get(row):
                today |= {column: total[column] for column in STANDARDISED_COLUMNS}
                if total["is_required"]:
                    notes += _notes_on_standardised(total, f"{when} the trades, {name}:")
            if regime.has_capital:
                found[Subject(name, "capital")] = _trial_charge(state, name, day, today)
            if note := results.note(0, row, place):
                notes.append(f"{when} the trades, {name}: {note}")
        found |= _fund_figures(results, book, day, found, notes) | _sensitivities(results, book, sensitivities)
        if tests := STRESS_TESTS.rows(results):
            columns = (tests[column].tolist() for column in ("portfolio", "stress", "pnl", "reason"))
            for row, stress, pnl, reason in zip(*columns, strict=True):
                found[Subject(batch.portfolios[row], "stress_loss", stress=stress)] = None if reason else 0.0 - pnl
                notes += [f'{when} the trades, stress "{stress}": {reason}'] if reason else []
    return found


def _standardised(state: State, batch: Batch, day: date) -> dict[int, dict[str, Any]]:
    """The standardised charges of the portfolios whose capital reads one."""
    regimes = [REGIMES[state.book.setup(name, day).regime] for name in batch.portfolios]
    rows = [row for row, regime in enumerate(regimes) if regime.uses_standardised]
    return totals_of(BatchInputs(state.connection, state.inputs, batch), rows) if rows else {}


def _notes_on_standardised(total: Mapping[str, Any], lead: str) -> Iterator[str]:
    if total["reason"]:
        yield f"{lead} {total['reason']}"
    if names := total["unclassified"]:
        yield f'{lead} "{names[0]}"{and_more(len(names) - 1)} is not fully classified: it {total["assumptions"][0]}.'


def _sensitivities(results: BatchResults, book: Book, limited: Sequence[Subject]) -> Figures:
    """The net sensitivities that have limits, without their signs."""
    rows, found = SENSITIVITIES.rows(results) or {"portfolio": []}, Figures()
    for at, name in enumerate(results.batch.portfolios[row] for row in rows["portfolio"]):
        for subject in (subject for subject in limited if subject.portfolio == name):
            counts = [counts_towards(book.factor(own), subject.measure, subject.target) for own in rows["factors"][at]]
            net = abs(rows["gamma" if subject.measure == "gamma" else "delta"][at][np.array(counts, bool)].sum())
            found[subject] = None if rows["has_vectors"][at] or np.isnan(net) else float(net)
    return found


def _trial_charge(state: State, portfolio: str, day: date, figures: Mapping[str, Any]) -> float | None:
    """The capital charge with other figures for one day, and so for one day of each mean.

    The multiplier is the last that was published.
    """
    connection, book = state.connection, state.book
    least = REGIMES[book.setup(portfolio, day).regime].traffic_light.multipliers[0]
    multiplier = published.last_multiplier(connection, portfolio, day) or least
    row = {"portfolio": 0, "model": 0, "as_of": np.datetime64(day), "multiplier": multiplier, **figures}
    days = {name: np.array([value]) for name, value in row.items()}
    reader = FigureReader(connection, as_published(state.inputs), [portfolio], [])
    supervision = Supervision.of([portfolio], read_supervised(book))
    (charge,) = capital_rows(days, earlier_rows(reader, days["as_of"], supervision), supervision)["charge"].tolist()
    return None if np.isnan(charge) else float(charge)
