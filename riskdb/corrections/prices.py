"""Withdrawing prices, and bringing the findings on them up to date."""

from datetime import date
from typing import NamedTuple

import numpy as np

from riskdb.arrays import Days, Flags, Floats, Ints
from riskdb.book.definitions import ALWAYS
from riskdb.corrections.definitions import counts
from riskdb.corrections.record import Record
from riskdb.errors import RiskdbError, suggestion
from riskdb.ingest.kinds.prices import stated_prices, with_changed_actions
from riskdb.ingest.loading import Loading
from riskdb.ingest.prices.checks import COMPARED_AT_ONCE, check_prices
from riskdb.ingest.prices.cross_checks import cross_warnings
from riskdb.store.inputs import loads
from riskdb.store.inputs.prices import observed_days, read_loaded_prices, stored_days, write_prices
from riskdb.store.inputs.stated import PRICE, Stated


class Rewritten(NamedTuple):
    """The factors and the days of which a withdrawal has changed some value, and a summary."""

    factors: list[str]
    days: Days
    summary: str = ""


NO_PRICES = Rewritten([], np.empty(0, "datetime64[D]"))


def restore_prices(loading: Loading, record: Record) -> Rewritten:
    """Give each price that a turned load stated the value of the latest load in force that states it, or none."""
    if not (turned := [stated for _, stated in record.stated(PRICE, record.turned)]):
        return NO_PRICES
    symbols = loads.number_symbols(loading.connection, ())
    factors = np.unique([symbols[name] for stated in turned for name in stated.series])
    days = np.unique(np.concatenate([stated.days for stated in turned]))

    def flags_of(stated: Stated) -> Flags:
        own = np.zeros((len(stated.days), len(stated.series)), bool)
        own.put(stated.numbers, True)
        _, rows, own_rows = np.intersect1d(days, stated.days, return_indices=True)
        _, columns, own_columns = np.intersect1d(
            factors, [symbols[name] for name in stated.series], return_indices=True
        )
        flags = np.zeros((len(days), len(factors)), bool)
        flags[np.ix_(rows, columns)] = own[np.ix_(own_rows, own_columns)]
        return flags

    is_stated = np.logical_or.reduce([flags_of(stated) for stated in turned])
    values, is_open = np.full(is_stated.shape, np.nan), is_stated.copy()
    for load_id, stated in record.stated(PRICE, record.in_force, days.tolist()):
        if (is_own := flags_of(stated) & is_open).any():
            rows = is_own.any(axis=1)
            values[is_own] = read_loaded_prices(loading.connection, load_id, factors, days[rows])[is_own[rows]]
            is_open &= ~is_own
            record.note_statement(load_id)
    return _write(loading, factors, days, is_stated, values)


def withdraw_factor(loading: Loading, name: str, day: date | None) -> Rewritten:
    """Take back a factor's value of one day, or all its values."""
    if name not in loading.book.priced:
        remedy = suggestion(name, loading.book.priced, "reporting.factors lists those that have.")
        raise RiskdbError(f'There is no factor "{name}" that has prices. {remedy}')
    days = observed_days(loading.connection, loading.load.id, name)
    if day is not None:
        if (nearest := days[np.argmin(np.abs(days - np.datetime64(day)))]) != day:
            raise RiskdbError(f'"{name}" has no value on {day}. Its nearest is of {nearest}.')
        days = np.array([nearest])
    symbols = loads.read_symbols(loading.connection)
    factors = np.array([symbols.index(name)])
    loading.state(stated_prices(symbols, factors.repeat(len(days)), days))
    return _write(loading, factors, days, np.ones((len(days), 1), bool), np.full((len(days), 1), np.nan))


def _write(loading: Loading, factors: Ints, days: Days, is_stated: Flags, values: Floats) -> Rewritten:
    """Store the stated values that differ from those in force. values: (days, factors), with NaN to withdraw one."""
    connection, load_id, book = loading.connection, loading.load.id, loading.book
    now = read_loaded_prices(connection, load_id, factors, days)
    differs = is_stated & (values != now) & ~(np.isnan(values) & np.isnan(now))
    rows, columns = np.nonzero(differs)
    gone = int(np.isnan(values[differs]).sum())
    summary = counts(gone, len(rows) - gone, int(is_stated.sum()))
    if not len(rows):
        return NO_PRICES._replace(summary=summary)
    write_prices(connection, load_id, days[rows], factors[columns], values[differs])

    symbols, factors, days = loads.read_symbols(connection), factors[differs.any(axis=0)], days[differs.any(axis=1)]
    for number, has_values in zip(
        factors.tolist(), _presence(loading, factors, stored_days(connection, load_id))[1], strict=True
    ):
        if has_values:
            loading.define(book.priced, symbols[number], ALWAYS, {})
        else:
            loading.remove(book.priced, symbols[number], ALWAYS)
    for day, has_values in zip(days.tolist(), _presence(loading, np.arange(len(symbols)), days)[0], strict=True):
        if has_values:
            loading.remove(book.emptied, "", day)
        else:
            loading.define(book.emptied, "", day, {})
    loading.write("priced", "emptied")
    return Rewritten([symbols[number] for number in factors.tolist()], days, summary)


def _presence(loading: Loading, factors: Ints, days: Days) -> tuple[Flags, Flags]:
    """Which of the days have a value of any of the factors, and which of the factors have one on any of the days."""
    of_days, of_factors = np.zeros(len(days), bool), np.zeros(len(factors), bool)
    step = max(COMPARED_AT_ONCE // len(factors), 1)
    for start in range(0, len(days), step):
        present = ~np.isnan(
            read_loaded_prices(loading.connection, loading.load.id, factors, days[start : start + step])
        )
        of_days[start : start + step] = present.any(axis=1)
        of_factors |= present.any(axis=0)
    return of_days, of_factors


def check_prices_again(loading: Loading, rewritten: Rewritten) -> None:
    """Check the whole history of each factor whose values, terms, actions, uses or acceptances have changed."""
    connection, load, book, changed = loading.connection, loading.load, loading.book, loading.changed
    names = {*rewritten.factors, *changed.factors, *with_changed_actions(loading), *changed.price_acceptances}
    for name in changed.instruments:
        for terms in (book.instruments.terms(name), loading.earlier_terms.get(("instrument", name, ALWAYS))):
            names.update(book.factor_uses(terms or {}))
    days = set(rewritten.days.tolist())
    for kind in ("block", "warning", "doubt", "unadjusted", "revision", "cross"):
        for name in names & book.of(kind).keys():
            # The checks below renew the first four kinds, and so clear them, for a factor that still has prices.
            is_of_values = kind in ("revision", "cross") and name in rewritten.factors
            for day in list(book.of(kind)[name]):
                if name not in book.priced or (is_of_values and day in days):
                    loading.remove(book.of(kind), name, day)
    loading.write("dividend")
    loading.findings += check_prices(connection, load, book, loading.symbols, None, names)
    if len(rewritten.days):
        observed = observed_days(connection, load.id)
        span = observed[
            max(int(observed.searchsorted(rewritten.days[0])) - 2, 0) : observed.searchsorted(
                rewritten.days[-1], "right"
            )
        ]
        for name, found in (
            list(cross_warnings(connection, load.id, book, loading.symbols, set(rewritten.factors), span))
            if len(span)
            else ()
        ):
            for day, terms in found.items():
                loading.define(book.cross_warnings, name, day, terms)
