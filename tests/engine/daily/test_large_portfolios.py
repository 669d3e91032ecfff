"""Derivatives of every family are priced in blocks and in passes, which must change no figure and repeat no work."""

import numpy as np
import pytest

from benchmarks.derivatives_book import Derivatives
from riskdb.pricing.options import simulated
from riskdb.valuation import unit_pricer, unit_values
from tests.firm import assert_same


@pytest.fixture
def priced(monkeypatch):
    """The number of instruments times scenarios in each call of a pricer. Small families are cut as large ones are."""
    counts, parts = [], unit_pricer.UnitPricer.parts

    def counted(self, quotes):
        for part in parts(self, quotes):
            counts.append(part[1].size)
            yield part

    monkeypatch.setattr(unit_pricer.UnitPricer, "parts", counted)
    monkeypatch.setattr(unit_pricer, "LEAST_CUT", 8)
    monkeypatch.setattr(unit_values, "LEAST_STREAMED", 0)
    return counts


def night(firm, book, folder):
    firm.load(folder)
    firm.run(detail=0)
    firm.load(prices=book.prices.iloc[[book.days]])


@pytest.mark.parametrize("method", ["historical", "monte_carlo"])
def test_blocks_and_passes_change_no_figure(new_firm, tmp_path, monkeypatch, method):
    book, found = Derivatives(trades=120, desks=3, method=method, simulations=300), []
    folder = book.write(tmp_path / "book")
    for cut, streamed, memory in ((10**6, 10**9, 2**30), (4, 0, 2**21)):
        monkeypatch.setattr(unit_pricer, "LEAST_CUT", cut)
        monkeypatch.setattr(unit_pricer, "LARGEST_BLOCK", cut)
        monkeypatch.setattr(unit_values, "LEAST_STREAMED", streamed)
        monkeypatch.setattr(unit_values, "SCENARIOS_AT_ONCE", max(streamed, 100))
        (firm := new_firm()).load(folder)
        firm.run(batch_memory=memory)
        found.append(firm.views())
    assert len(found[0]["estimates"]) == 2 * 4 * 2 and len(found[0]["instrument_sensitivities"]) > 1000
    assert_same(*found)


def test_the_details_of_a_parent_price_little_more_than_its_estimate(new_firm, tmp_path, priced):
    book, totals = Derivatives(trades=240, desks=3), []
    folder = book.write(tmp_path / "book")
    for detail in (0, 1):
        night(firm := new_firm(), book, folder)
        priced.clear()
        firm.run(detail=detail)
        totals.append(sum(priced))
    assert len(firm.rows("TABLE child_contributions")) == 2 * 3 and firm.rows("TABLE var_changes")
    # The window of 500 scenarios is priced once, since the P&L under those of the day before was kept.
    assert 240 * 450 < totals[0] < 240 * 530 and totals[1] - totals[0] < 240 * 250


def test_what_was_kept_of_the_day_before_changes_no_figure(new_firm, tmp_path, priced):
    """The correction replaces the estimate that the first P&L was kept for."""
    book, (firm, afresh) = Derivatives(trades=40, desks=2), (new_firm(), new_firm())
    folder, corrected = book.write(tmp_path / "book"), book.prices.iloc[[book.days - 1]][["X0"]] * 0.97
    for one in (firm, afresh):
        one.load(folder)
        if one is firm:
            firm.run()
        one.load(prices=corrected)
        for day in range(2):
            if one is firm:
                firm.run(outdated=not day)
            one.load(prices=book.prices.iloc[[book.days + day]])
        one.run()
    assert firm.value("SELECT count(*) FROM store.kept") == 3
    assert_same(firm.views(), afresh.views())


def test_simulated_outcomes_are_shared_and_stay_within_their_memory(monkeypatch):
    changes, day, runs = np.random.default_rng(0).normal(0, 0.01, 1500), np.datetime64("2025-06-17"), []
    kept = simulated.Simulations(2 * 16 * simulated.PATHS)

    def payoffs(steps):
        found = kept.outcomes(day, "X", steps, lambda: runs.append(steps) or changes)
        return {step: own.mean_payoff(np.array([100.0]), 100, 1).item() for step, own in found}

    first = payoffs([5, 10, 20])
    assert payoffs([5, 10]) == {5: first[5], 10: first[10]} and len(runs) == 1
    assert payoffs([20]) == {20: first[20]} and len(runs) == 2
    # An option at the money is worth about 0.4 standard deviations.
    assert first == pytest.approx({step: 0.4 * step**0.5 for step in first}, rel=0.05)
