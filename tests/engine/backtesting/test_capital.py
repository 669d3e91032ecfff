"""Stressed figures and capital, against sums done with pandas."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from scipy.stats import ks_2samp, spearmanr

from riskdb.book.book import Book
from riskdb.engine.backtesting.capital import capital_rows
from riskdb.engine.backtesting.supervision import Supervised, Supervision
from riskdb.regulation.basel import VarRegime
from tests import books
from tests.firm import assert_same

PERIOD = "2021-02-01", "2021-11-30"
PRICES = books.prices(3, 420, holidays=0)[["A", "B", "EURUSD"]]
LAST = PRICES.index[-1].date()


def book(regime, period=PERIOD, **more):
    return {
        "prices": PRICES,
        "portfolios": f"portfolio,regime,stress_from,stress_to / P,{regime},{','.join(period)}",
        "positions": "date,portfolio,instrument,amount / 2022-03-01,P,A,1000 / 2022-03-01,P,B,-400",
        "models": '[plain] / method = "historical" / window = 250 / quantile = "linear"',
    } | more


def pnl(days=1, a=1000, b=-400):
    return PRICES[["A", "B"]].pct_change(days) @ [a, b]


def shortfall(values):
    """The mean of the worst 2.5%, with a share of the scenario on the edge."""
    losses, tail = np.sort(-values.to_numpy())[::-1], len(values) * 0.025
    return (losses[: int(tail)].sum() + tail % 1 * losses[int(tail)]) / tail


def latest(firm, view, columns):
    return firm.rows(f"SELECT {columns} FROM {view} WHERE as_of = %s", LAST)[0]


@pytest.mark.parametrize("regime", ["basel_2.5", "us", "eu"])
def test_stressed_var_and_the_charge(firm, regime):
    firm.load(**book(regime))
    assert not firm.run().failures
    var = -pnl().rolling(250).quantile(0.01)["2022-03-01":] * 10**0.5
    stressed = pd.Series(-pnl()[slice(*PERIOD)].quantile(0.01) * 10**0.5, var.index)
    stressed = np.maximum(stressed, var) if regime == "us" else stressed
    (multiplier,) = latest(firm, "traffic_light", "multiplier")
    charge = multiplier * (var[-60:].mean() + stressed[-60:].mean())
    assert latest(firm, "capital", "svar_10d, charge, rwa") == pytest.approx((stressed.iloc[-1], charge, 12.5 * charge))
    assert latest(firm, "capital", "lacks") == ("specific, default",)

    firm.load(
        charges="date,portfolio,charge,amount / 2022-06-01,P,specific,7 / 2022-07-01,P,default,11",
        rulings="date,portfolio,multiplier,reason / 2022-08-01,P,4.5,Weak controls",
    )
    firm.run()
    total = charge / multiplier * 4.5 + 18
    assert latest(firm, "capital", "charge, lacks, is_supervisors_multiplier") == (pytest.approx(total), None, True)
    assert latest(firm, "traffic_light", "multiplier") == (multiplier,)
    assert latest(firm, "disclosure_ffiec_102", "item_4 + item_7 + 18, item_55") == pytest.approx((total, 12.5 * total))
    parts = "SELECT sum(own_funds) FROM disclosure_mr2a WHERE as_of = %s AND item ~ '^[123] '"
    assert firm.value(parts, LAST) == pytest.approx(total)
    second = firm.rows("SELECT maximum, mean FROM disclosure_mr3 WHERE quarter = '2022-04-01' AND measure = 'var_10d'")
    assert second[0] == pytest.approx(tuple(var["2022-04":"2022-06"].agg(["max", "mean"])))


@pytest.mark.parametrize(
    "regime, multiplier, charge", [("basel_1996", 3.5, 35), ("us", 3.5, 122.5), ("eu", 3.65, 127.75)]
)
def test_the_worked_example_of_six_exceptions(regime, multiplier, charge):
    setup = Book({"portfolio": {"P": {date.min: {"regime": regime}}}}, "USD").setup("P", date.max)
    days = {"portfolio": np.zeros(2, int), "as_of": np.array(["2024-01-02", "2024-01-03"], "datetime64[D]")}
    days |= {"currency": np.array([b"USD"] * 2), "var_10d": np.array([8.0, 12]), "stressed": np.array([22.0, 28])}
    earlier = {name: column[:0] for name, column in days.items()}
    days |= {"model": np.zeros(2, int), "multiplier": np.full(2, multiplier)}
    found = capital_rows(days, earlier, Supervision(1, {0: Supervised({date.min: setup}, {})}))
    assert (found["charge"][1], found["rwa"][1]) == pytest.approx((charge, 12.5 * charge))


@pytest.mark.parametrize(
    "ask, words",
    [
        (lambda days: days.mean("var_10d", 100), "earlier_days to be 99"),
        (lambda days: days.mean_of_weeks("var_10d", 13), "earlier_days to be 90"),
        (lambda days: days.latest("var_1d"), 'asks for "var_1d", and has only var_10d, stressed, specific'),
    ],
)
def test_a_regime_cannot_ask_for_more_than_it_declared(monkeypatch, ask, words):
    monkeypatch.setattr(VarRegime, "assess", lambda _, days: ask(days))
    days = {"portfolio": np.zeros(1, int), "as_of": np.array(["2024-01-02"], "datetime64[D]")}
    days |= {"currency": np.array([b"USD"]), "var_10d": np.ones(1), "stressed": np.ones(1)}
    earlier = {name: column[:0] for name, column in days.items()}
    with pytest.raises(ValueError, match=words):
        capital_rows(days | {"model": np.zeros(1, int), "multiplier": np.ones(1)}, earlier, Supervision(1, {}))


@pytest.mark.parametrize(
    "period, words", [(("", ""), "needs a stress period"), (("2008-01-01", "2008-12-31"), "do not cover")]
)
def test_without_a_usable_stress_period_there_is_var_and_no_charge(firm, period, words):
    firm.load(**book("basel_2.5", period))
    assert words in firm.command("run", status=3).stderr
    assert (
        latest(firm, "capital", "var_10d > 0, charge") == (True, None)
        and words in latest(firm, "failures", "reason")[0]
    )
    assert words in firm.command("run", status=3).stderr


def test_the_search_finds_the_worst_twelve_months(firm):
    firm.load(**book("basel_2.5", ("", "")))
    printed = firm.command("stress-period", "P", "--format", "csv", "--top", 1).stdout.splitlines()[1].split(",")
    var = (-pnl().rolling(250).quantile(0.01) * 10**0.5).round(8)
    assert (printed[1], float(printed[4])) == (f"{var.idxmax():%F}", pytest.approx(var.max()))


def test_frtb_with_a_longer_horizon_and_a_reduced_set(firm):
    random = np.random.default_rng(1)
    own = pnl()["2022-03-02":]
    loaded = (own + random.normal(size=len(own)) * 3).rename("hypothetical")
    factors = "factor,liquidity_horizon,reduced_set / A,40,yes / B,,no"
    firm.load(**book("frtb", factors=factors, pnl=loaded.to_frame().assign(portfolio="P")))
    assert not firm.run().failures
    # A is shocked again for 20 and for 40 days, with weights of 1 and 2.
    full = np.hypot(shortfall(pnl(10)[-250:]), 3**0.5 * shortfall(pnl(10, b=0)[-250:]))
    reduced, stressed = (2 * shortfall(pnl(10, b=0)[days]) for days in (slice(-250, None), slice(*PERIOD)))
    imcc = stressed * max(full / reduced, 1)
    assert latest(firm, "stressed", "es_full, es_reduced, es_stressed, imcc") == pytest.approx(
        (full, reduced, stressed, imcc)
    )
    mean = firm.value("SELECT avg(imcc) FROM (SELECT imcc FROM stressed ORDER BY as_of DESC LIMIT 60) days")
    charge, multiplier, lacks = latest(firm, "capital", "charge, multiplier, lacks")
    assert charge == pytest.approx(max(imcc, multiplier * mean)) and multiplier <= 2
    assert lacks == "default, non_modellable"
    assert latest(firm, "pnl_attribution", "spearman, ks") == pytest.approx(
        (spearmanr(own, loaded).statistic, ks_2samp(own, loaded).statistic)
    )
    assert latest(firm, "desk_backtests", "observations") == (len(own),)
    assert "is reproduced" in firm.command("replay", 1).stdout


def test_imcc_is_half_the_whole_and_half_the_sum_of_the_classes(firm):
    firm.load(**book("frtb", factors="factor,risk_class,liquidity_horizon / B,commodity,10"))
    firm.run()
    whole, a, b = (shortfall(pnl(10, *sizes)[slice(*PERIOD)]) for sizes in ((), (1000, 0), (0, -400)))
    assert latest(firm, "stressed", "imcc") == pytest.approx([(whole + a + b) / 2])


@pytest.mark.parametrize("regime", ["us", "eu", "frtb"])
def test_runs_in_pieces_give_the_figures_of_one(new_firm, regime):
    actual = (pnl()["2022-04-01":] * 3).rename("actual").to_frame().assign(portfolio="P").drop("2022-06-30")
    whole, pieces = new_firm(), new_firm()
    whole.load(**book(regime, pnl=actual))
    whole.run()
    pieces.load(**book(regime))
    for start, end in [("2022-04-01", "2022-06-29"), ("2022-06-30", "2022-07-01"), ("2022-07-02", str(LAST))]:
        pieces.run(last=end)
        pieces.load(pnl=actual[start:end])
    pieces.run()
    assert_same(pieces.views(), whole.views())
    assert whole.value("SELECT count(*) FROM exceptions WHERE pnl IS NULL AND confidence = 0.99") == (regime != "us")


@pytest.mark.parametrize(
    "model, words",
    [
        ('method = "historical" / window = 100', "asks for a year"),
        ('method = "age_weighted" / window = 250 / decay = 0.99', "mean lag of 78 days"),
        ('method = "historical" / window = 250', None),
    ],
)
def test_an_official_model_that_breaks_a_rule_is_warned_of(firm, model, words):
    firm.load(**book("eu", models=f"[m] / {model}"))
    found = [text for text in firm.run().warnings if "official model" in text]
    assert [words in text for text in found] == [True] * bool(words)
