"""The finer rules of the regimes, each against a figure that is worked by hand."""

from datetime import date
from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest

from riskdb.errors import RiskdbError
from riskdb.regulation.non_modellable import FactorLoss, ses
from tests.engine.backtesting.test_capital import LAST, PERIOD, PRICES, book, latest, pnl, shortfall

YEAR = "2021-02-01", "2022-01-31"
LATE = "date,portfolio,instrument,amount / 2022-08-01,P,A,1000 / 2022-08-01,P,B,-400"
Z = NormalDist().inv_cdf(0.99)


@pytest.mark.parametrize("regime, base, multiplier", [("eu", 3.5, 4.0), ("frtb", 2, 2.26)])
def test_the_add_on_of_six_exceptions_goes_on_top_of_a_ruled_base(firm, regime, base, multiplier):
    days = PRICES.index[PRICES.index > "2022-08-01"]
    loaded = pd.DataFrame({"portfolio": "P", "hypothetical": np.where(np.arange(len(days)) < 6, -1e6, 0)}, days)
    ruling = "date,portfolio,base_multiplier,multiplier,reason / 2022-08-01,P,{},{},Weak controls"
    firm.load(**book(regime, positions=LATE, pnl=loaded, rulings=ruling.format(base, "")))
    firm.run()
    assert latest(firm, "traffic_light", "exceptions") == (6,)
    assert latest(firm, "capital", "multiplier, is_supervisors_multiplier") == (multiplier, True)
    firm.load(rulings=ruling.format("", 4.5))
    firm.run()
    assert latest(firm, "capital", "multiplier") == (4.5,)
    with pytest.raises(RiskdbError, match="Give the whole base"):
        firm.load(rulings=ruling.format(0.5, ""))


@pytest.mark.parametrize(
    "regime, period, model, expected",
    [
        ("basel_2.5", YEAR, "window = 300", {}),
        ("basel_2.5", ("2021-02-01", "2021-03-07"), "window = 300", {"stress_period": "of 35 calendar days"}),
        ("frtb", ("2021-02-01", "2022-01-14"), "window = 250", {}),
        ("frtb", YEAR, "window = 300", {"desk_model": "a history of 300 days"}),
        ("frtb", YEAR, 'method = "volatility_weighted" / window = 250', {"desk_model": "by volatility"}),
        ("frtb", PERIOD, 'method = "age_weighted" / window = 250', {"desk_model": "by age", "stress_period": "303"}),
    ],
)
def test_a_short_stress_period_and_a_desk_s_other_model_are_standing_findings(firm, regime, period, model, expected):
    models = f"[m] / {model}" if "method" in model else f'[m] / method = "historical" / {model}'
    firm.load(**book(regime, period, positions=LATE, models=models))
    for last in ("2022-08-05", LAST):
        warnings = firm.run(last=last).warnings
        found = dict(firm.rows("SELECT finding, message FROM findings WHERE portfolio = 'P' AND date = %s", last))
        assert found.keys() == expected.keys() and all(words in found[name] for name, words in expected.items())
        assert any("on models and stress periods" in own for own in warnings) == bool(expected)


def ewma_var(values, decay=0.97):
    weights = decay ** np.arange(len(values))[::-1]
    return Z * np.sqrt(np.average(values**2, weights=weights))


@pytest.mark.parametrize(
    "model, by_hand",
    [
        ('method = "parametric" / volatility = { model = "equal" }', lambda own: Z * np.sqrt((own**2).mean())),
        ('method = "parametric" / volatility = { model = "ewma", decay = 0.97 }', ewma_var),
    ],
)
def test_us_stressed_var_is_by_the_official_model_s_method(new_firm, model, by_hand):
    period = "2021-02-01", "2021-11-30"
    prices = PRICES.copy()
    prices.loc[:"2021-12-31", ["A", "B"]] **= 1.5
    prices.loc["2022-01-01":, ["A", "B"]] *= prices.loc["2021-12-31", ["A", "B"]] ** (1 / 3)
    stressed = (prices[["A", "B"]].pct_change() @ [1000, -400])[slice(*period)]
    found = {}
    for regime in ("us", "eu"):
        (firm := new_firm()).load(
            **book(
                regime,
                period,
                prices=prices,
                positions=LATE,
                models=f"[m] / window = 100 / {model}".replace("100", "250"),
            )
        )
        assert not firm.run().failures
        found[regime], var = latest(firm, "capital", "svar_10d, var_10d")
    assert by_hand(stressed) * 10**0.5 > var
    assert found["us"] == pytest.approx(by_hand(stressed) * 10**0.5)
    assert found["eu"] == pytest.approx(
        -np.sort(stressed)[1:3] @ [3 - len(stressed) / 100, len(stressed) / 100 - 2] * 10**0.5, rel=0.05
    )


@pytest.mark.parametrize(
    "model",
    [
        'method = "age_weighted"',
        'method = "volatility_weighted"',
        'method = "evt"',
        'method = "monte_carlo" / simulations = 2000',
        'method = "evt_presampled" / simulations = 2000',
        'method = "historical" / scaling = "garch"',
        'method = "parametric" / volatility = { model = "garch" }',
        'method = "parametric" / scaling = "overlapping"',
    ],
)
def test_on_its_own_window_a_model_s_stressed_var_is_near_its_var(firm, model):
    period = str(PRICES.index[-250].date()), str(LAST)
    positions = f"date,portfolio,instrument,amount / {LAST},P,A,1000 / {LAST},P,B,-400"
    firm.load(**book("us", period, positions=positions, models=f"[m] / window = 250 / {model}"))
    assert not firm.run().failures
    stressed, var = latest(firm, "capital", "svar_10d, var_10d")
    assert var <= stressed <= 1.25 * var


def test_default_and_comprehensive_charges_are_at_least_their_twelve_week_means(firm):
    # Of the 60 weekdays in twelve weeks, the last 15 have the second amounts.
    turn = PRICES.index[-15].date()
    rows = [
        f"2022-03-01,P,{name},100 / {turn},P,{name},{amount}"
        for name, amount in (("default", 20), ("comprehensive", 300), ("specific", 5))
    ]
    firm.load(**book("basel_2.5", charges=" / ".join(["date,portfolio,charge,amount", *rows])))
    firm.run(last=turn)
    firm.run()
    assert latest(firm, "capital", "charge - model_charge") == pytest.approx([(45 * 100 + 15 * 20) / 60 + 300 + 5])


def test_under_frtb_the_search_maximises_imcc(firm):
    # A and B move alike in the first year, so the short in B hides the risk of each class. A alone moves in the second.
    days, waves = pd.bdate_range("2020-01-01", periods=760, name="date"), np.sin(np.arange(760) * np.pi / 10)
    sizes = np.select([np.arange(760) < 250, np.arange(760) < 500], [[[0.2], [0.2]], [[0.05], [0.0]]], 0.001)
    prices = pd.DataFrame(100 * (1 + sizes * waves).T, days, ["A", "B"])
    positions = f"date,portfolio,instrument,amount / {days[-1]:%F},P,A,1000 / {days[-1]:%F},P,B,-1000"
    factors = "factor,risk_class,liquidity_horizon / B,commodity,10"
    firm.load(**book("frtb", ("", ""), prices=prices, positions=positions, factors=factors))
    first, last, measure, _, value = (
        firm.command("stress-period", "P", "--format", "csv", "--top", 1).stdout.splitlines()[1].split(",")
    )
    changes = prices.pct_change(10)[first:last]
    whole, a, b = (shortfall(changes @ own) for own in ([1000, -1000], [1000, 0], [0, -1000]))
    assert measure == "imcc" and float(value) == pytest.approx((whole + a + b) / 2)
    every = prices.pct_change(10).dropna().rolling(250)
    imcc = [
        sum(shortfall(own @ sizes) for sizes in ([1000, -1000], [1000, 0], [0, -1000])) / 2
        for own in every
        if len(own) == 250
    ]
    assert float(value) == pytest.approx(max(imcc)) and date.fromisoformat(first) < days[250].date()


def test_the_stress_charges_of_the_worked_example():
    losses = {"credit_spread": (3, 4), "equity": (5, 12), "": (10, 20, 30)}
    factors = [FactorLoss("", 20, group, np.array([own], float)) for group in losses for own in losses[group]]
    assert ses(factors, 1) == pytest.approx([64.819], abs=5e-4)


def test_a_non_modellable_factor_leaves_es_and_gets_its_stress_charge(firm):
    firm.load(**book("frtb", positions=LATE, factors="factor,modellable,liquidity_horizon / B,no,40"))
    assert not firm.run().failures
    imcc, stress = shortfall(pnl(10, b=0)[slice(*PERIOD)]), 2 * shortfall(pnl(10, a=0)[slice(*PERIOD)])
    assert latest(firm, "stressed", "imcc, ses, es_full") == pytest.approx(
        (imcc, stress, shortfall(pnl(10, b=0)[-250:]))
    )
    assert latest(firm, "non_modellable", "factor, horizon, loss") == ("B", 40, pytest.approx(stress))
    charge, multiplier, lacks = latest(firm, "capital", "charge, multiplier, lacks")
    assert charge == pytest.approx(multiplier * imcc + stress) and lacks == "default"
    assert "is reproduced" in firm.command("replay", 1).stdout

    firm.load(charges="date,portfolio,charge,amount / 2022-08-01,P,non_modellable,7")
    firm.run()
    assert latest(firm, "capital", "charge") == pytest.approx([multiplier * imcc + 7])
    firm.load(factors="factor,modellable / B,yes")
    firm.run(outdated=True)
    assert latest(firm, "stressed", "ses") == (0,) and not firm.rows("TABLE non_modellable")


def test_a_non_modellable_factor_without_its_stress_period_fails_by_name(firm):
    prices = PRICES.assign(B=PRICES["B"]["2021-04-01":])
    firm.load(**book("frtb", prices=prices, positions=LATE, factors="factor,modellable / B,no"))
    (failure,) = firm.run().failures
    assert 'the non-modellable factor "B" lacks prices' in failure.reason and latest(firm, "capital", "charge") == (
        None,
    )


def test_under_frtb_what_the_model_does_not_cover_adds_its_standardised_charge(firm):
    tree = f"portfolio,parent,regime,stress_from,stress_to / P,,frtb,{','.join(PERIOD)} / Desk,P,frtb_standardised,,"
    positions = "date,portfolio,instrument,amount / 2022-08-01,P,A,1000 / 2022-08-01,Desk,B,-400"
    issuers = "instrument,bucket,rating / A,5,ZERO_RW / B,8,ZERO_RW"
    crif = "date,portfolio,RiskType,Amount / 2022-08-01,P,RRAO_1_PERCENT,1000"
    firm.load(**book("frtb", portfolios=tree, positions=positions, issuers=issuers, crif=crif))
    assert not firm.run().failures
    own = f"portfolio = 'P' AND as_of = '{LAST}'"
    ((imcc, modelled),) = firm.rows(f"SELECT imcc, model_charge FROM capital WHERE {own}")
    assert imcc == pytest.approx(shortfall(pnl(10, b=0)[slice(*PERIOD)]))
    whole = (300**2 + 200**2 - 2 * 0.1125 * 300 * 200) ** 0.5 + 10
    parts = firm.rows(f"SELECT charge, standardised_modelled, standardised_other FROM standardised_totals WHERE {own}")
    assert parts == [pytest.approx((whole, 300, 210))]
    total = f"SELECT charge FROM capital WHERE {own}"
    assert firm.value(total) == pytest.approx(min(modelled + 210, whole) + max(modelled - 300, 0))

    loaded = "date,portfolio,charge,amount / 2022-08-01,P,standardised,50 / 2022-08-01,P,standardised_modelled,1000"
    firm.load(charges=loaded)
    firm.run()
    assert firm.value(total) == 50 < modelled
