"""Why VaR changed: each step beside plain NumPy, and the properties that must hold for any book."""

import numpy as np
import pandas as pd
import pytest

from riskdb.on_demand.replay import replay
from riskdb.valuation import incremental

WINDOW, NAMES = 30, list("ABCD")
PARTS = "previous_var_1d, positions, market, scenarios, other, var_1d"
MODELS = [
    'method = "historical"',
    'method = "age_weighted", decay = 0.9',
    'method = "volatility_weighted", volatility = { lookback = 5 }',
    'method = "parametric"',
    'method = "parametric", asynchronous = "lagged"',
    'method = "monte_carlo", simulations = 200',
]


def market(seed, days=60):
    changes = np.random.default_rng(seed).normal(0, 0.015, (days, len(NAMES)))
    return pd.DataFrame(
        100 * (1 + changes).cumprod(axis=0), pd.bdate_range("2024-01-01", periods=days, name="date"), NAMES
    )


def snapshots(**by_portfolio):
    """Each portfolio has its quantities by day."""
    return pd.DataFrame(
        {"date": when.date(), "portfolio": name, "instrument": instrument, "quantity": quantity}
        for name, own in by_portfolio.items()
        for when, held in own.items()
        for instrument, quantity in held.items()
    )


def model(terms=MODELS[0], window=WINDOW):
    return f"official = {{ {terms}, window = {window} }}"


def worst_loss(prices, held, levels_of, scenarios_of):
    """In so short a window, the VaR at 99% is the worst loss."""
    changes = prices.pct_change().iloc[: len(prices) + scenarios_of + 1].iloc[-WINDOW:]
    return -(changes[list(held)] @ (prices.iloc[levels_of][list(held)] * pd.Series(held))).min()


def change_of(firm, portfolio="P", columns=PARTS):
    (row,) = firm.rows(f"SELECT {columns} FROM var_changes WHERE portfolio = %s ORDER BY as_of DESC LIMIT 1", portfolio)
    return row


@pytest.mark.parametrize("seed, trades_at_once", [(0, 100), (1, 2), (2, 1)])
def test_the_steps_are_positions_then_market_levels_then_scenarios(firm, monkeypatch, seed, trades_at_once):
    monkeypatch.setattr(incremental, "MOST_VALUES", trades_at_once * WINDOW)
    prices, old, new = market(seed), {"A": 100, "B": -40, "C": 10}, {"A": 100, "B": 30, "D": 55}
    prices.iloc[-1] *= 0.9
    firm.load(prices=prices, models=model(), positions=snapshots(P={prices.index[-4]: old, prices.index[-1]: new}))
    firm.run()
    steps = [worst_loss(prices, *own) for own in ((old, -2, -2), (new, -2, -2), (new, -1, -2), (new, -1, -1))]
    assert change_of(firm) == pytest.approx((steps[0], *np.diff(steps), 0, steps[-1]))
    trades = {"B": 70, "C": -10, "D": 55}
    alone = {
        name: worst_loss(prices, old | {name: old.get(name, 0) + size}, -2, -2) - steps[0]
        for name, size in trades.items()
    }
    assert firm.rows("SELECT instrument, quantity, incremental_var_1d FROM var_change_trades") == [
        (name, size, pytest.approx(alone[name])) for name, size in trades.items()
    ]
    with_the_rest = [name for name in alone if alone[name] * (steps[1] - steps[0]) > 0] or alone
    (summary,), largest = change_of(firm, columns="summary"), max(with_the_rest, key=lambda name: abs(alone[name]))
    assert f'by {"buying" if trades[largest] > 0 else "selling"} {abs(trades[largest])} of "{largest}"' in summary
    assert f"the scenario of {prices.index[-1]:%F}, a loss of" in summary and ", entered the window" in summary
    assert summary.count(". ") == 0 and summary.endswith(".")


@pytest.mark.parametrize("seed, terms", list(enumerate(MODELS)))
def test_a_change_adds_up_and_positions_is_zero_when_nothing_traded(firm, seed, terms):
    prices, random = market(seed), np.random.default_rng(seed)
    first, last = prices.index[[-5, -1]]

    def drawn():
        return dict(zip(random.choice(NAMES, 3, replace=False), random.integers(-99, 99, 3) + 0.5, strict=True))

    same = drawn()
    held = snapshots(Still={first: drawn()}, Same={first: same, last: same}, Busy={first: drawn(), last: drawn()})
    tree = "portfolio,parent / Firm, / Quiet,Firm / Still,Quiet / Same,Quiet / Busy,Firm"
    firm.load(prices=prices, models=model(terms), positions=held, portfolios=tree)
    firm.run()
    published = "SELECT var_1d FROM estimates WHERE portfolio = %s ORDER BY as_of DESC LIMIT 2"
    for name in ("Firm", "Quiet", "Still", "Same", "Busy"):
        before, positions, levels, scenarios, other, now = change_of(firm, name)
        assert [(now,), (before,)] == firm.rows(published, name)
        assert before + positions + levels + scenarios == pytest.approx(now, rel=1e-12) and other == 0 and levels
        assert (positions == 0) == (name not in ("Firm", "Busy"))
    assert not replay(firm.settings, 1).differences


def test_a_loss_that_leaves_the_window_is_named(firm):
    prices = market(1)
    prices.iloc[-WINDOW - 1 :] *= 0.8
    firm.load(prices=prices, models=model(), positions=snapshots(P={prices.index[-3]: {"A": 1000}}))
    firm.run()
    scenarios, summary = change_of(firm, columns="scenarios, summary")
    loss = worst_loss(prices, {"A": 1000}, -1, -2)
    assert summary.startswith(
        f"The scenarios took off USD {-scenarios:,.0f}, as the scenario of {prices.index[-WINDOW - 1]:%F}, "
        f"a loss of USD {loss:,.0f}, left the window"
    )


@pytest.mark.parametrize("listed, bought", [(None, 0), (400, 0), (480, 20)])
def test_a_split_is_no_trade(firm, listed, bought):
    adjusted = market(2)
    quoted, last = adjusted.copy(), adjusted.index[-1]
    quoted.loc[last, "A"] /= 4
    held = {quoted.index[-3]: {"A": 100}} | ({last: {"A": listed}} if listed else {})
    firm.load(prices=quoted, models=model(), positions=snapshots(P=held), splits=f"date,factor,ratio / {last:%F},A,4")
    firm.run()
    new = {"A": 100 + bought}
    steps = [worst_loss(adjusted, *own) for own in (({"A": 100}, -2, -2), (new, -2, -2), (new, -1, -2), (new, -1, -1))]
    assert change_of(firm) == pytest.approx((steps[0], *np.diff(steps), 0, steps[-1]), abs=1e-9)
    assert firm.rows("SELECT quantity FROM var_change_trades") == [(4 * bought,)] * bool(bought)


def test_a_new_listing_is_bought_last_since_it_had_no_price_the_day_before(firm):
    prices = market(3)
    last, old = prices.index[-1], {"A": 100}
    held = snapshots(P={prices.index[-3]: old, last: old | {"NEW": 50}})
    firm.load(
        prices=prices.assign(NEW=prices.B[-1:]), models=model(), positions=held, proxies="risk_class,proxy / equity,B"
    )
    firm.run()
    steps = [
        worst_loss(prices, *own) for own in ((old, -2, -2), (old, -1, -2), (old, -1, -1), (old | {"B": 50}, -1, -1))
    ]
    levels, scenarios, positions = np.diff(steps)
    assert change_of(firm) == pytest.approx((steps[0], positions, levels, scenarios, 0, steps[-1]))
    assert all(
        words in text
        for words, text in zip(("changed last", '50 of "NEW"'), change_of(firm, columns="note, summary"), strict=True)
    )


def test_a_new_model_is_other(firm):
    prices, held = market(4), {"A": 100}
    later = f'official = {{ method = "historical", window = {WINDOW}, effective_from = {prices.index[-1]:%F} }}'
    firm.load(prices=prices, models=model(window=3), positions=snapshots(P={prices.index[-3]: held}))
    firm.load(models=later)
    firm.run()
    before, positions, *_, other, _ = change_of(firm)
    assert (positions, other) == (0, pytest.approx(worst_loss(prices, held, -2, -2) - before)) and other
    assert change_of(firm, columns="summary")[0].startswith(
        f"A change of model, definition or past data added USD {other:.2f}"
    )


def test_correcting_the_day_before_brings_the_change_and_the_pnl_up_to_date(firm):
    prices, held = market(5), {"A": 100}
    before, last = prices.index[-2:]
    firm.load(prices=prices, models=model(), positions=snapshots(P={before: held | {"B": 10}, last: held}))
    firm.run()
    assert change_of(firm)[1]
    firm.load(positions=snapshots(P={before: held}))
    firm.run(outdated=True)
    assert change_of(firm, columns="positions, other") == (0, 0) and not firm.rows("TABLE var_change_trades")
    assert firm.rows("SELECT factor, pnl FROM pnl_explained") == [("A", pytest.approx(100 * prices.A.diff()[last]))]
    assert firm.value("SELECT run_id FROM estimates WHERE as_of = %s", last.date()) == 1
    found = replay(firm.settings, 2)
    assert found.agreed["var_change"] == 1 and not found.differences


@pytest.mark.parametrize("growth", [1, 2])
def test_vectors_of_just_the_window_tell_a_new_scenario_from_a_trade(firm, growth):
    days, pnl = market(6).index[-WINDOW - 1 :], np.linspace(-100, 100, WINDOW + 1)[::-1].copy()
    pnl[[0, 5, -1]] = -10, -400, -1000
    vectors = pd.DataFrame(
        {"date": own[-1].date(), "portfolio": "P", "instrument": "Exotic", "scenario_date": when.date(), "pnl": amount}
        for own, amounts in ((days[:-1], pnl[:-1]), (days[1:], growth * pnl[1:]))
        for when, amount in zip(own, amounts, strict=True)
    )
    firm.load(
        prices=market(6), models=model(), scenario_pnl=vectors, pnl=f"date,portfolio,hypothetical / {days[-1]:%F},P,7"
    )
    firm.run()
    assert change_of(firm) == (400, 400 * (growth - 1), 0, 600 * growth, 0, 1000 * growth)
    assert firm.rows("SELECT risk_class, pnl FROM pnl_explained") == [("unexplained", 7)]
    assert firm.rows("SELECT instrument, quantity FROM holdings") == [("Exotic", None)]
