"""The backtest of ten-day VaR, against sums done with pandas."""

import numpy as np
import pandas as pd
import pytest

from tests import books

PRICES = books.prices(5, 90, holidays=0)[["A", "B"]]
DAYS = [f"{day:%F}" for day in PRICES.index]
MODELS = '[plain] / method = "historical" / window = 20 / confidence = [0.9]'
POSITIONS = f"date,portfolio,instrument,quantity / {DAYS[30]},P,A,10 / {DAYS[50]},P,B,-7"
ROWS = "SELECT as_of::text, date::text, pnl_10d FROM backtest_10d WHERE confidence = 0.9 ORDER BY as_of"


def expected(prices=PRICES):
    moves = prices.shift(-10) - prices
    pnl = pd.concat([10 * moves["A"][30:50], -7 * moves["B"][50:-10]])
    return [(DAYS[at], DAYS[at + 10], pytest.approx(own)) for at, own in enumerate(pnl, 30)]


@pytest.fixture
def loaded(firm):
    firm.load(prices=PRICES, models=MODELS, positions=POSITIONS)
    return firm


def test_the_pnl_holds_the_positions_of_its_first_day(loaded):
    for last in (DAYS[35], DAYS[55], DAYS[56]):
        loaded.run(last=last)
    assert loaded.rows(ROWS) == expected()[:17]
    loaded.run()
    assert loaded.rows(ROWS) == expected()
    rows = loaded.rows("SELECT var_10d, pnl_10d, is_exception FROM backtest_10d WHERE confidence = 0.9")
    var, pnl, flags = map(np.array, zip(*rows, strict=True))
    assert (flags == (-pnl > var)).all() and flags.any()
    query = "SELECT observations, exceptions, expected FROM statistics_10d"
    query += " WHERE (as_of, confidence, period) = (%s, 0.9, 'all')"
    assert loaded.rows(query, DAYS[-1]) == [(50, flags.sum(), pytest.approx(5))]
    assert all("is reproduced" in loaded.command("replay", number).stdout for number in (2, 4))


def test_only_a_detail_portfolio_has_it_and_a_new_one_catches_up(loaded):
    loaded.run(last=DAYS[-2], detail=0)
    assert not loaded.rows(ROWS)
    loaded.run()
    assert loaded.rows(ROWS) == expected()


def test_a_corrected_price_reaches_a_position_that_was_sold_days_before(loaded):
    loaded.run()
    corrected = PRICES.copy()
    corrected.iloc[55, 0] *= 1.01
    loaded.load(prices=corrected[55:56])
    assert (DAYS[55],) in loaded.rows("SELECT as_of::text FROM outdated_figures")
    loaded.run(outdated=True, detail=0)
    assert loaded.rows(ROWS) == expected(corrected) and not loaded.rows("TABLE outdated_figures")


def test_a_day_that_is_signed_off_still_gets_its_pnl_ten_days_later(loaded):
    loaded.run(last=DAYS[60])
    loaded.command("signoff", DAYS[60])
    loaded.run()
    assert loaded.rows(ROWS) == expected() and not loaded.rows("TABLE restatements")


def test_a_split_and_a_dividend_within_the_ten_days_are_no_loss(firm):
    prices = pd.DataFrame(
        {"A": np.where(np.arange(90) < 35, 100.0, np.where(np.arange(90) < 38, 50.0, 49.0))}, PRICES.index
    )
    firm.load(
        prices=prices + 0.01 * (np.arange(90) % 2)[:, None],
        models=MODELS,
        positions=f"date,portfolio,instrument,quantity / {DAYS[30]},P,A,10",
        splits=f"factor,date,ratio / A,{DAYS[35]},2",
        dividends=f"factor,date,amount / A,{DAYS[38]},1",
    )
    firm.run()
    assert [pnl for *_, pnl in firm.rows(ROWS)] == pytest.approx([0] * 50, abs=0.11)
