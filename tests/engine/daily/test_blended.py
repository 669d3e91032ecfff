"""The blended model against a rebuilding of it from docs/blended.md."""

import numpy as np
import pandas as pd
import pytest

from riskdb import api
from riskdb.errors import RiskdbError
from riskdb.measures.methods.blended import Blended
from tests import books
from tests.firm import assert_same

MODEL = '[blended] / method = "blended" / confidence = [0.99, 0.975]'


def rescaled_changes(changes, is_price):
    """One factor's, from all its unbroken changes."""
    h, ages = changes[-1250:], np.arange(250)
    weights = sum(
        share * decay**ages / (decay**ages).sum() for decay, share in [(0.8, 0.25), (0.94, 0.45), (0.99, 0.3)]
    )
    a = np.abs(h) ** 1.5 * (1 - 0.6 * is_price * np.sign(h))
    before = [a[: max(s, 20)][::-1][:250] for s in range(len(h) + 1)]
    activity = np.array([np.average(past, weights=weights[: len(past)]) for past in before])
    return h * np.minimum(np.sqrt(activity[-1] / activity[:-1]), 10)


def figures(x, p):
    trend = pd.Series([0, *x]).ewm(alpha=0.3, adjust=False).mean().to_numpy()[1:] / 0.3
    u = np.abs(x) + np.abs(trend) / 2
    scale = u.mean() + pd.Series([u.mean(), *u]).ewm(alpha=0.04, adjust=False).mean().to_numpy()
    scale[1:] += 0.1 * np.maximum(-x, 0)
    y = x * scale[-1] / scale[:-1]
    z = y + y[1:] @ y[:-1] / (y @ y) * (y[-1] - np.append(0, y[:-1]))
    losses = np.sort(-np.maximum(z, x.min()))[::-1]

    def mean_between(low, high):
        return np.diff(np.interp([low * len(x), high * len(x)], range(len(x) + 1), [0, *losses.cumsum()]))[0] / (
            (high - low) * len(x)
        )

    m = min(p, 1 - p)
    return mean_between(p - 0.4 * m, p + 0.5 * m), mean_between(0, p)


def test_a_run_equals_the_page_with_long_and_short_histories(new_firm):
    prices = books.prices(days=1330, holidays=0)[["A", "B", "EURUSD"]]
    prices["NEW"] = prices.pop("B")[-740:]
    prices["YOUNG"] = prices.A[-503:]
    days = prices.index[-60:]
    holdings = {"Old": {"A": 900, "Euros": -700}, "Mixed": {"A": -300, "NEW": 500}, "Young": {"YOUNG": 1}}
    rows = [f"{days[0]:%F},{name},{one},{amount}" for name, own in holdings.items() for one, amount in own.items()]
    book = {
        "prices": prices,
        "instruments": "instrument,type,currency / Euros,cash,EUR",
        "positions": " / ".join(["date,portfolio,instrument,amount", *rows]),
        "models": MODEL,
    }
    firm, pieces = new_firm(), new_firm()
    firm.load(**book)
    firm.run()
    assert firm.value("SELECT count(*) FROM capital WHERE portfolio = 'Young'") == 3
    for day, name, count in [
        (days[-1], "Old", 1000),
        (days[-1], "Mixed", 700),
        (days[0], "Mixed", 600),
        (days[-3], "Young", 500),
    ]:
        x = np.zeros(count)
        for instrument, amount in holdings[name].items():
            levels = prices.loc[:day, instrument.replace("Euros", "EURUSD")].dropna().to_numpy()
            if instrument == "Euros":
                x += amount * np.expm1(rescaled_changes(np.diff(np.log(levels)), False)[-count:])
            else:
                x += amount * rescaled_changes(levels[1:] / levels[:-1] - 1, True)[-count:]
        found = firm.rows(
            "SELECT var_1d, es_1d FROM estimates WHERE portfolio = %s AND as_of = %s ORDER BY confidence", name, day
        )
        np.testing.assert_allclose(found, [figures(x, 0.025), figures(x, 0.01)], rtol=1e-9)

    pieces.load(**book | {"prices": prices[:-2]})
    pieces.run(last=days[30], batch_memory=2**19)
    for end in (-1, None):
        pieces.load(prices=prices[:end])
        pieces.run()
    assert_same(pieces.views(), firm.views())


def test_every_instrument_is_attributed_and_replays(firm):
    book = books.trading(days=700)
    shift = book["prices"].index[-1] - pd.Timestamp("2021-07-16")
    prices = book["prices"].drop(columns="NEW").ffill().bfill().shift(freq=-pd.Timedelta(weeks=shift.days // 7))
    positions = book["positions"] + "\n2021-05-03,Long,Call,1,"
    firm.load(**book | {"prices": prices.assign(NEW=prices.B[-200:]), "positions": positions, "models": MODEL})
    firm.run(last="2021-06-15")
    assert not firm.rows("TABLE failures") and firm.value("SELECT bool_and(p_value BETWEEN 0 AND 1) FROM backtest")
    for view in ("contributions", "class_contributions"):
        sums = firm.rows(f"""SELECT sum(c.var_1d) / e.var_1d, sum(c.es_1d) / e.es_1d FROM {view} c
                             JOIN estimates e USING (as_of, portfolio, confidence)
                             GROUP BY portfolio, confidence, e.var_1d, e.es_1d""")
        np.testing.assert_allclose(sums, np.ones((10, 2)))
    assert firm.value("SELECT bool_and(es_1d <= market_value) FROM estimates WHERE portfolio = 'Long'")
    firm.command("replay", 1)


@pytest.mark.filterwarnings("ignore:a window of", "ignore:confidence")
@pytest.mark.parametrize("seed", range(4))
def test_in_a_notebook_it_is_ordered_scales_and_forgets(seed):
    pnl = np.random.default_rng(seed).standard_t(4, [500, 777, 1250, 1500][seed])
    levels = [0.2, 0.5, 0.9, 0.975, 0.99, 0.999, 0.99999]
    found = api.estimate(pnl, "blended", confidence=levels)
    x = rescaled_changes(pnl, True)[-min(len(pnl) // 100 * 100, 1000) :]
    np.testing.assert_allclose(found[["var_1d", "es_1d"]], [figures(x, 1 - level) for level in levels], rtol=1e-8)
    assert found.var_1d.is_monotonic_increasing and (found.es_1d >= found.var_1d).all()
    np.testing.assert_allclose(api.estimate(1e6 * pnl, "blended", confidence=levels).var_1d, 1e6 * found.var_1d)
    assert api.estimate(pnl[-1250:], "blended", confidence=levels).equals(found)


def test_the_weights_behind_the_contributions_give_the_figures_themselves():
    noise = np.random.default_rng(0).standard_t(3, (3, 801))
    pnl = np.maximum(noise[:, 1:] + 0.4 * noise[:, :-1], [[-99], [-99], [-2]])
    pnl[1, :200] = np.nan
    model = Blended(pnl, np.zeros(3, int))
    for row, figures in enumerate(np.hstack(model.tail([0.99]))):
        np.testing.assert_allclose(model.emphasis(row, 0.99) @ -np.nan_to_num(pnl[row]), figures)


def test_what_it_refuses_and_a_portfolio_that_never_moves():
    assert api.estimate(np.zeros(600), "blended").var_1d.item() == 0
    with pytest.raises(RiskdbError, match="needs 500 days"):
        api.estimate(np.ones(499), "blended")
    with pytest.raises(RiskdbError, match="window is fixed"):
        api.estimate(np.ones(600), "blended", window=500)
