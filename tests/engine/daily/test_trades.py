"""Trades on market conventions, from their files to their figures."""

import os
import re
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from riskdb.errors import RiskdbError
from riskdb.market import business_days
from riskdb.on_demand.cash_flows import value_instrument
from riskdb.on_demand.replay import replay
from tests import books
from tests.firm import assert_same
from tests.pricing import trades
from tests.pricing.quantlib import on
from tests.pricing.world import CALENDARS, CURVES, FACTORS, INDICES, TENORS, World

MODEL = 'plain = { method = "historical", window = 20 }'
# Every family, each with a payment or its end between March and September 2023.
BOOK = {
    "OIS": "swap coupon=4 frequency=1 start=2022-06-15 maturity=2023-06-15 curve=USD index=SOFR",
    "OIS on par": "swap coupon=4 frequency=4 start=2022-08-15 maturity=2025-08-15 curve=OIS index=SOFR",
    "IRS": "swap coupon=2 frequency=1 start=2021-07-30 maturity=2026-07-30 curve=EUR index=EURIBOR3M "
    "forecast_curve=EUR3M",
    "Basis": "basis_swap start=2022-07-03 maturity=2023-07-03 curve=EUR index=EURIBOR3M forecast_curve=EUR3M "
    "pay_index=ESTR",
    "Cross": "cross_currency_swap factor=EURUSD strike=1.1 start=2023-04-03 maturity=2023-08-03 curve=USD index=SOFR "
    "foreign_curve=EUR foreign_index=ESTR",
    "FRA": "fra coupon=3 start=2023-05-15 maturity=2023-11-15 curve=EUR index=EURIBOR6M forecast_curve=EUR6M",
    "SR3": "rate_future strike=95 start=2023-03-15 maturity=2023-06-21 curve=USD index=SOFR",
    "ER3": "rate_future start=2023-06-21 maturity=2023-09-21 curve=EUR3M index=EURIBOR3M",
    "Bond": "bond coupon=5 frequency=4 maturity=2023-07-30 curve=USD calendar=USGS day_count=30/360 spread=S",
    "Quoted": "bond coupon=5 frequency=4 maturity=2023-08-15 curve=USD calendar=USGS price=Clean spread=S",
    "Bill": "bill maturity=2023-07-06 curve=USD calendar=USGS discount_rate=SOFR",
    "FRN": "floating_note maturity=2023-07-24 curve=EUR index=EURIBOR3M forecast_curve=EUR3M margin=0.5 price=Clean",
    "Linker": "inflation_bond coupon=1 frequency=2 maturity=2023-07-15 curve=USD index=CPI base_index=250",
    "Cap": "cap strike=4.5 start=2022-11-15 maturity=2023-08-15 curve=USD index=SOFR vol=N",
    "Floor": "floor strike=4 start=2022-11-15 maturity=2023-08-15 curve=EUR index=EURIBOR3M vol=N",
    "Swaption": "swaption right=payer coupon=2 frequency=1 exercise_date=2023-06-01 start=2023-06-05 "
    "maturity=2028-06-05 curve=EUR index=EURIBOR6M forecast_curve=IRS vol=N",
    "CDS": "cds coupon=1 maturity=2023-06-20 curve=USD credit_curve=CREDIT",
    "Put": "option factor=X right=put strike=105 maturity=2023-06-16 curve=USD vol=V exercise=american",
    "Call": "option factor=X right=call strike=95 maturity=2023-07-21 curve=USD vol=V exercise=american "
    "cash_dividends=2023-05-10:1",
    "Digital": "digital_option factor=X right=call strike=90 maturity=2023-06-16 curve=USD vol=V",
    "Barrier": "barrier_option factor=X right=call strike=95 barrier=106 barrier_type=up_out start=2023-03-01 "
    "maturity=2023-08-18 curve=USD vol=V",
}
ENDS = {"OIS": "2023-06-20", "Basis": "2023-07-04", "Bond": "2023-07-31", "FRA": "2023-05-15"}


def instruments(book):
    rows = (
        {"instrument": name, "type": text.split()[0]} | dict(own.split("=") for own in text.split()[1:])
        for name, text in book.items()
    )
    return pd.DataFrame(rows)


def factors(terms=FACTORS):
    return pd.DataFrame({"factor": name, **own} for name, own in terms.items())


def held(names, day, quantity=1e6):
    return pd.DataFrame({"date": day, "portfolio": name, "instrument": name, "quantity": quantity} for name in names)


def market(yields, share, vol, euro):
    """The world's factors, each made from a history of Treasury yields. An index fixes at its curve's short rate."""
    table = {f"{curve} {tenor}": yields[tenor] * level / 4 for curve, (level, _) in CURVES.items() for tenor in TENORS}
    table |= {f"CREDIT {tenor}": 0.8 + vol / 100 + yields[tenor] / 20 for tenor in ("1Y", "3Y", "5Y", "7Y", "10Y")}
    table = {name: own for name, own in table.items() if name in FACTORS}
    table |= {"X": share, "V": vol, "EURUSD": euro, "N": vol / 20, "S": vol / 18, "FLAT 1Y": yields["1Y"]}
    to_par = np.maximum((pd.Timestamp("2023-07-24") - yields.index).days / 365, 0)
    table = pd.DataFrame(table | {"Clean": 100 - yields["6M"] / 10 * to_par}).rename_axis("date")
    for name, (curve, _, calendar) in INDICES.items():
        is_open = [CALENDARS[calendar].isBusinessDay(on(day)) for day in table.index]
        table[name] = table[f"{curve} {name[-2:] if 'IBOR' in name else '1M'}"].where(is_open)
    firsts = ~table.index.to_period("M").duplicated()
    return table.assign(CPI=pd.Series(290 + np.arange(firsts.sum()) / 2, table.index[firsts]))


@pytest.fixture(scope="module")
def history(reference):
    def read(name):
        table = pd.read_csv(reference / f"data/{name}.csv", index_col="date", parse_dates=True)
        return table.reindex(pd.bdate_range("2021-01-04", "2023-09-08")).ffill()

    share = read("indices").SP500
    return market(
        read("treasury_yields").set_axis(TENORS, axis=1),
        100 * share / share["2023-03-01"],
        read("vix").VIX,
        read("fx").EURUSD,
    )


@pytest.fixture(scope="module")
def made_up():
    days, random = pd.bdate_range("2022-05-02", "2023-04-14"), np.random.default_rng(0)
    walk = pd.DataFrame(random.normal(0, 0.01, (len(days), 4)).cumsum(axis=0), days)
    yields = pd.DataFrame({tenor: 4 + 3 * walk[0] + at / 20 for at, tenor in enumerate(TENORS)})
    return market(yields, 100 * np.exp(walk[1]), 20 * np.exp(walk[2]), 1.1 * np.exp(walk[3] / 3))


def by_day(firm, query):
    frame = pd.DataFrame(firm.rows(query), columns=["day", "portfolio", "figure"])
    return frame.astype({"day": "datetime64[ns]"}).pivot(index="day", columns="portfolio", values="figure")


@pytest.mark.long
def test_every_family_lives_through_its_fixings_payments_and_end(new_firm, history):
    book = {
        "factors": factors(),
        "instruments": instruments(BOOK),
        "positions": held(BOOK, "2023-03-01"),
        "models": MODEL,
    }
    moving, still = new_firm(), new_firm()
    moving.load(**book, prices=history)
    # In this market only the fixings change, so any P&L would be a false one.
    frozen = history.assign(**history.drop(columns=[*INDICES, "CPI"]).loc["2023-03-01"], SOFR=history.SOFR * 0 + 4.5)
    still.load(**book, prices=frozen)
    for firm in (moving, still):
        firm.run()
        assert not firm.rows("TABLE failures")
    assert not by_day(still, "SELECT as_of, portfolio, hypothetical FROM pnl").to_numpy().any()
    values, var = (
        by_day(moving, f"SELECT as_of, portfolio, {figure} FROM estimates") for figure in ("market_value", "var_1d")
    )
    pnl = by_day(moving, "SELECT as_of, portfolio, hypothetical FROM pnl")
    assert values.shape == (138, len(BOOK)) and (var.iloc[0] > 0).all()
    assert set(values.columns[values.iloc[-1] != 0]) == {"OIS on par", "IRS"}
    assert {name: str(var[name][var[name] != 0].index[-1] + pd.offsets.BDay())[:10] for name in ENDS} == ENDS
    assert (values.Barrier[history.X["2023-03-01":].cummax() >= 106] == 0).all()

    # What a day's P&L and payments leave of the change in value is a day's interest.
    for name in ("OIS", "OIS on par", "Bond", "Quoted", "Bill"):
        for day, following in zip(values.index, values.index[1:], strict=False):
            if abs(rest := values[name][following] - values[name][day] - pnl[name][day]) > 1000:
                flows = value_instrument(moving.settings, name, day.date(), 1e6).flows
                assert abs(rest + sum(flow.amount for flow in flows if flow.paid <= following.date())) < 1000, (
                    name,
                    day,
                )


@pytest.mark.parametrize("family", [trades.overnight_swap, trades.term_swap, trades.swap_on_par_rates])
def test_the_var_of_seasoned_swaps_is_that_of_quantlib_scenario_by_scenario(firm, history, family):
    day, window = date(2023, 9, 7), 100
    changes, levels = history.diff()[: str(day)][-window:], history.loc[str(day)]
    scenarios = {name: levels[name] + np.append(0, changes[name]) for name in history if name not in (*INDICES, "CPI")}
    world = World(
        day, scenarios, {name: {when.date(): rate for when, rate in history[name].dropna().items()} for name in INDICES}
    )
    random, drawn = np.random.default_rng(1), []
    while len(drawn) < 6:
        terms, value = family(random, world)
        if date(2022, 1, 1) < terms["start"] < day:
            drawn.append((terms | {"instrument": f"Swap {len(drawn)}"}, value))
    book, valuers = zip(*drawn, strict=True)
    names = [terms["instrument"] for terms in book]
    portfolios = pd.DataFrame({"portfolio": one["instrument"], "currency": INDICES[one["index"]][1]} for one in book)
    files = {"instruments": pd.DataFrame(book), "positions": held(names, day), "portfolios": portfolios}
    firm.load(prices=history[: str(day)], factors=factors(), models=MODEL.replace("20", str(window)), **files)
    firm.run()
    values = 1e6 * world.theirs(valuers, range(window + 1))
    found = firm.rows("SELECT market_value, var_1d FROM estimates ORDER BY portfolio")
    np.testing.assert_allclose(found, np.c_[values[:, 0], values[:, 0] - values[:, 1:].min(axis=1)], rtol=1e-8)


def run_alone(firm, prices, *names, more=None, days=2, **files):
    book = {name: BOOK[name] for name in names} | (more or {})
    files = {"factors": factors(), "positions": held(book, prices.index[-days].date()), "models": MODEL} | files
    firm.load(prices=prices, instruments=instruments(book), **files)
    firm.run()
    return dict(firm.rows("SELECT DISTINCT portfolio, reason FROM failures"))


def test_every_family_serves_every_kind_of_model_and_no_figure_depends_on_the_batching(new_firm, made_up):
    models = """
        plain = { method = "historical", window = 20, scaling = "overlapping" }
        scaled = { method = "volatility_weighted", window = 20 }
        drawn = { method = "monte_carlo", window = 20, simulations = 100 }
        lagged = { method = "parametric", window = 20, asynchronous = "lagged" }"""
    book, days = BOOK | ON_SMILE, made_up.index[-3:].date
    files = {"prices": made_up.assign(**dict.fromkeys(SMILE, made_up.V)), "factors": factors(FACTORS | SMILE)}
    files |= {"instruments": instruments(book), "models": models, "positions": held(book, days[0])}
    rows = "".join(f" / {name},Firm,,,," for name in book)
    files["portfolios"] = (
        f"portfolio,parent,currency,regime,stress_from,stress_to / Firm,,EUR,basel_2.5,2022-07-01,2022-12-30{rows}"
    )
    at_once, by_days = new_firm(), new_firm()
    for firm, lasts in ((at_once, days[-1:]), (by_days, days)):
        firm.load(**files)
        for last in lasts:
            assert not firm.run(last=last, batch_memory=2**30 if firm is at_once else 2**20).failures
    assert_same(by_days.views(), at_once.views())
    assert len(at_once.rows("TABLE estimates")) == 3 * 4 * (len(book) + 1)


def test_a_missing_fixing_names_the_trade_and_its_load_outdates_only_the_days_that_read_it(firm, made_up):
    prices = made_up.copy()
    prices.loc["2023-01-10":"2023-01-12", "SOFR"] = prices.loc["2023-01-26", "EURIBOR3M"] = prices.loc[
        "2023-02", "CPI"
    ] = np.nan
    failed = run_alone(firm, prices, "OIS", "OIS on par", "IRS", "Linker")
    assert failed.keys() == {"OIS", "IRS", "Linker"}
    assert re.match(
        '"OIS" cannot be valued: the index "SOFR" has no usable fixing on 2023-01-10 or on 2 later.*Load it',
        failed["OIS"],
    )
    assert '"EURIBOR3M" has no usable fixing on 2023-01-26' in failed["IRS"] and "for 2023-02" in failed["Linker"]
    firm.load(prices=made_up)
    firm.run(outdated=True)
    assert not firm.rows("TABLE failures")
    # Today's overnight rate is published tomorrow, and a price index some weeks after its month.
    firm.load(prices="date,factor,value / 2023-04-14,SOFR,3.9 / 2023-04-03,CPI,296 / 2022-05-10,EURIBOR3M,2.2")
    assert not firm.rows("TABLE outdated_figures")


def test_a_quoted_price_needs_no_window_and_gives_the_pnl(firm, made_up):
    prices = made_up.assign(Clean=pd.Series([97.0, 95.0], made_up.index[-2:]), Decimal=0.97)
    bond = "bond coupon=5 frequency=2 maturity=2030-02-15 curve=USD settlement_days=0"
    book = {"Corporate": f"{bond} price=Clean", "Government": f"{bond} price=Clean issuer_type=government"}
    book |= {"Spread": f"{bond} price=Clean spread=S", "Wrong": f"{bond} price=Decimal"}
    book["Old swap"] = "swap coupon=4 frequency=1 start=2022-06-15 maturity=2027-06-15 curve=USD"
    stresses = "stress,factor,risk_class,percent / Price,Clean,,-20 / Shares,,equity,-20"
    (reason,) = run_alone(firm, prices, more=book, stresses=stresses).values()
    assert '"Wrong" cannot be valued: "Decimal" gives a price of 0.97' in reason
    found = {
        name: rest
        for name, *rest in firm.rows(
            "SELECT portfolio, market_value, var_1d, note FROM estimates WHERE as_of = '2023-04-14'"
        )
    }
    assert found["Corporate"][0] == pytest.approx(950_000 + 25_000 * 58 / 181) == found["Spread"][0]
    assert found["Corporate"][1] == found["Government"][1] != found["Spread"][1]
    assert "credit spread risk is left out" in found["Corporate"][2] and "no index" in found["Old swap"][2]
    assert found["Government"][2] is found["Spread"][2] is None
    assert firm.value("SELECT hypothetical FROM pnl WHERE portfolio = 'Spread'") == pytest.approx(-20_000)
    stressed = dict(firm.rows("SELECT stress, pnl FROM stresses WHERE portfolio = 'Spread' AND as_of = '2023-04-14'"))
    assert stressed == pytest.approx({"Price": -190_000, "Shares": 0})


SMILE = {
    f"{tenor} {at}": {"surface": "Smile", "tenor": tenor, "moneyness": at}
    for tenor in ("1M", "6M", "2Y")
    for at in (90, 110)
}
ON_SMILE = {"Near": "option factor=X right=put strike=95 maturity=2023-06-16 curve=USD surface=Smile"}


def test_a_surface_with_a_hole_names_the_trade(firm, made_up):
    prices = made_up.assign(**dict.fromkeys(SMILE, made_up.V))
    with pytest.raises(
        RiskdbError,
        match=r'"Near" is on the surface "Smile", which has a hole: .* tenor 2Y and the moneyness 110. Declare',
    ):
        run_alone(firm, prices, more=ON_SMILE, factors=factors(FACTORS | dict(list(SMILE.items())[:-1])))
    prices.loc["2023-03-20":, "2Y 110"] = np.nan
    book = ON_SMILE | {"Far": ON_SMILE["Near"].replace("2023", "2024")}
    failed = run_alone(firm, prices, more=book, days=1, factors=factors(FACTORS | SMILE))
    assert list(failed) == ["Far"] and re.match(
        '"Far" .* "Smile" has a hole: factor "2Y 110" has no value.* Load', failed["Far"]
    )
    assert firm.value("SELECT note FROM estimates") is None


@pytest.mark.parametrize(
    "name, change, words",
    [
        ("OIS", "index=EURIBOR3M", 'needs an index in USD, but "EURIBOR3M" is in EUR'),
        ("OIS", "index=SOFT", 'Did you mean "SOFR"'),
        ("OIS", "curve=CREDIT", "which is a credit curve. Name a curve"),
        ("OIS", "first_coupon=2024-01-01", "not between its start and its maturity"),
        ("OIS", "end_of_month=yes", "is not the last day of a month"),
        ("OIS", "amortisation=2023-01-15:800000", "the share of the notional"),
        ("Basis", "pay_forecast_curve=EUR3M", "would hide its basis risk"),
        ("Cross", "coupon=2", "either an index or a coupon"),
        ("FRA", "index=EURIBOR3M", "a period of 6 months"),
        ("SR3", "strike=4.5", "not a future's price"),
        ("Quoted", "spread=1.2", "both a quoted price and a fixed spread"),
        ("Bond", "index=SOFR", "takes no index"),
        ("Swaption", "right=call", "Use payer or receiver"),
        ("Swaption", "exercise=american", "Use european"),
        ("Swaption", "exercise_date=2023-07-01", "after the start"),
        ("CDS", "recovery=0.4", "Give it in percent"),
        ("CDS", "coupon=100", "1 is 100 basis points"),
        ("Put", "pricer=normal", "no early exercise"),
        ("Put", "vol=USD", "It is a curve"),
        ("Barrier", "touched_on=2022-01-03", "not between its start"),
    ],
)
def test_contradictory_terms_name_the_trade(firm, name, change, words):
    declared = FACTORS | {own: {} for own in (*INDICES, "X", "EURUSD", "Clean")}
    with pytest.raises(RiskdbError, match=f'line 2: the \\w+ instrument "{name}" .*({words})'):
        firm.load(factors=factors(declared), instruments=instruments({name: f"{BOOK[name]} {change}"}))


@pytest.mark.parametrize(
    "kind, text, words",
    [
        ("instruments", "instrument,type,day_count / B,bond,ACT/ACT ISDA", "is not a day count"),
        ("instruments", "instrument,type,calendar / B,bond,TARGIT", 'Did you mean "TARGET"'),
        ("instruments", "instrument,type,amortisation / B,bond,15/03/2026 0.8", "is not a list of dated amounts"),
        ("instruments", "instrument,type,style / O,option,American", "style=exercise"),
        ("factors", "factor,surface,tenor,delta / V,S,1M,0.25", "is not a delta"),
        ("factors", "factor,surface,tenor,delta,strike / V,S,1M,25, / W,S,1M,,100", "Use one way"),
        ("factors", "factor,surface,tenor,delta / V,S,1M,75 / W,S,1M,-25", "are the same point"),
        ("factors", "factor,curve,tenor,quote / A,C,1Y,par / B,C,2Y,ois", "both par yields and swap rates"),
        ("factors", "factor,curve,tenor,quote,discount_curve / A,C,1Y,swap,C", "has a discount_curve itself"),
        ("factors", "factor,tenor,moneyness / V,1M,100", "but no surface"),
    ],
)
def test_a_wrong_convention_is_refused(firm, kind, text, words):
    with pytest.raises(RiskdbError, match=f"line \\d: .*{words}"):
        firm.load_file(kind, text)


def test_a_barrier_is_watched_across_a_split(firm, made_up):
    prices = made_up.assign(X=np.where(made_up.index < "2023-04-03", 2, 1) * (100 + made_up.X / 100))
    run_alone(firm, prices, "Barrier", splits="date,factor,ratio / 2023-04-03,X,2")
    assert firm.value("SELECT min(market_value) FROM estimates") > 0


def test_a_term_rate_has_no_risk_from_the_close_of_its_fixing(firm, made_up):
    fra = BOOK["FRA"].replace("2023-05-15", "2023-04-14").replace("2023-11-15", "2023-10-16").replace("=EUR ", "=FLAT ")
    prices, declared = (
        made_up[:"2023-04-13"].assign(**{"FLAT 1Y": 3.0}),
        {"FLAT 1Y": FACTORS["FLAT 1Y"] | {"currency": "EUR"}},
    )
    run_alone(
        firm,
        prices,
        more={"FRA": fra},
        days=3,
        factors=factors(FACTORS | declared),
        portfolios="portfolio,currency / FRA,EUR",
    )
    assert [risk > 0 for (risk,) in firm.rows("SELECT var_1d FROM estimates ORDER BY as_of")] == [True, False, False]
    assert firm.value("SELECT hypothetical FROM pnl WHERE as_of = '2023-04-12'") == 0
    valued = value_instrument(firm.settings, "FRA", None, 1)
    assert valued.flows[0].amount == pytest.approx(valued.figures["value"] * np.exp(0.03 / 365))


def test_slips_of_units_in_terms_draw_a_warning_or_fail(firm, made_up):
    book = {
        "Decimal": f"{BOOK['OIS']} coupon=0.04 margin=25",
        "Lognormal": f"{BOOK['Cap']} vol=V",
        "Ratio": f"{BOOK['Linker']} base_index=1.25",
        "Euro put": "option factor=EURUSD right=put strike=1.1 maturity=2024-01-19 curve=USD vol=V",
    }
    failed = run_alone(firm, made_up, more=book, stresses="stress,factor,points / Up,SOFR,1")
    assert failed.keys() == {"Lognormal", "Ratio"}
    assert "basis points a year" in failed["Lognormal"] and "its index ratio would be" in failed["Ratio"]
    notes = " ".join(note for (note,) in firm.rows("SELECT note FROM load_notes"))
    assert all(words in notes for words in ("coupon 0.04", "margin 25", "no foreign_curve", "holds past fixings"))


def test_a_list_of_shares_may_have_columns_that_mean_something_for_a_swap(firm):
    book = books.simple() | {"factors": "factor,calendar,currency / A,XNYS,USD"}
    notes = firm.load(**book, instruments="instrument,type,factor,index,price / Fund,linear,A,S&P 500,51.2").notes
    assert len([note for note in notes if "is not used for the" in note]) == 3
    assert firm.rows("SELECT kind, calendar FROM factors WHERE factor = 'A'") == [(None, None)]


def test_business_days_are_pinned_and_corrected(firm, made_up, monkeypatch):
    assert not run_alone(firm, made_up, "Bond", "IRS")
    before, installed = firm.view("estimates"), business_days.installed_pin

    def with_holiday(name):
        return {**installed(name), "closed": [*installed(name)["closed"], *(["2023-07-31"] if name == "USGS" else [])]}

    for module in ("market.business_days", "engine.planning.planner"):
        monkeypatch.setattr(f"riskdb.{module}.installed_pin", with_holiday)
    found = replay(firm.settings, 1)
    assert not found.differences and "USGS" in str(found.surroundings)
    firm.run()
    assert firm.rows("SELECT DISTINCT portfolio FROM outdated_figures") == [("Bond",)]
    firm.run(outdated=True)
    assert set(before.portfolio[firm.view("estimates").market_value < before.market_value]) == {"Bond"}
    firm.load(holidays="calendar,date,status / USGS,2023-07-31,open")
    firm.run(outdated=True)
    pd.testing.assert_frame_equal(firm.view("estimates"), before)


def test_a_firms_own_pricer_as_the_manual_has_it(firm, tmp_path):
    manual = (Path(__file__).parents[3] / "docs/instruments.md").read_text()
    (tmp_path / "our_pricers.py").write_text(re.search("```python\n(.*?)```", manual, re.DOTALL)[1])
    (package := tmp_path / "our_pricers-1.0.dist-info").mkdir()
    (package / "METADATA").write_text("Name: our-pricers\nVersion: 1.0")
    (package / "entry_points.txt").write_text("[riskdb.instruments]\npower_note = our_pricers:PowerNote")
    book = books.simple() | {"instruments": "instrument,type,factor,power / Square,power_note,A,2"}
    folder = firm.folder(**book | {"positions": "date,portfolio,instrument,quantity / 2021-03-26,P,Square,3"})
    # With Dask a command starts afresh, and its workers must find the package too.
    installed = {
        "PYTHONPATH": os.pathsep.join([str(tmp_path), *filter(None, [os.environ.get("PYTHONPATH")])]),
        "RISKDB_DASK_SCHEDULER": "",
    }
    firm.command("load", folder, **installed)
    assert "which no installed package registers" in firm.command("run", status=1).stderr
    firm.command("run", **installed)
    assert firm.value("SELECT market_value FROM estimates WHERE portfolio = 'P'") == pytest.approx(
        3 * book["prices"].A.iloc[-1] ** 2
    )
