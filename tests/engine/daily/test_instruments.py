import numpy as np
import pandas as pd
import pytest

from riskdb.errors import RiskdbError
from tests import books
from tests.firm import assert_same

TREASURY = dict(
    zip(
        ["1MO", "3MO", "6MO", "1", "2", "3", "5", "7", "10", "20", "30"],
        ["1M", "3M", "6M", "1Y", "2Y", "3Y", "5Y", "7Y", "10Y", "20Y", "30Y"],
        strict=True,
    )
)


def test_every_method_values_every_instrument_alike_in_a_backfill_and_alone(new_firm):
    book, whole, pieces = books.trading(days=250) | {"models": books.EVERY_KIND}, new_firm(), new_firm()
    book["positions"] = book["positions"].replace("2021-05-03", "2021-11-01").replace("2021-06-07", "2021-11-15")
    book["instruments"] = book["instruments"].replace("2021-09-17", "2022-01-21").replace("2021-06-18", "2021-12-01")
    whole.load(**book)
    whole.run()
    expected = whole.views()
    assert set(expected["failures"].model) <= {"moments"} and expected["estimates"].model.nunique() == 18
    pieces.load(**book)
    pieces.run(last=book["prices"].index[-2], batch_memory=2**21, detail=0)
    for name in ("Gone", "Rates", "Firm", "Equity"):
        pieces.run(portfolios=[name])
    assert_same(pieces.views(), expected)


def test_life_events_make_no_pnl_in_a_market_that_stands_still(firm):
    book = books.trading()
    book["prices"] = book["prices"].ffill().bfill()
    book["prices"].loc["2021-05-03":] = book["prices"].loc["2021-05-03"].to_numpy()
    firm.load(**book | {"positions": book["positions"].replace("Unquoted", "Call")})
    report = firm.run()
    assert not report.failures and firm.rows("SELECT DISTINCT hypothetical FROM pnl") == [(0,)]
    assert firm.value("SELECT count(*) FROM exceptions WHERE var_1d >= 0") == 0
    gone = firm.view("estimates", "portfolio = 'Gone' AND model = 'plain' AND confidence = 0.99").set_index("as_of")
    assert gone.note.fillna("").str.contains("past its end").tolist() == (gone.index >= "2021-06-10").tolist()
    assert gone.market_value["2021-06-17"] < 0 and not gone.loc["2021-06-18":, ["market_value", "var_1d"]].any(
        axis=None
    )
    assert firm.rows("SELECT portfolio, instrument FROM ended_positions ORDER BY 1, 2") == [
        ("Equity", "Call"),
        ("Gone", "Call"),
        ("Gone", "Short"),
        ("Rates", "Forward"),
    ]
    assert "4 position(s) are past their end" in str(report.warnings)


def test_hedged_pairs_have_no_risk(firm):
    book = books.trading()
    book["instruments"] += """
Euro put,option,EURUSD,,,,,2022-03-18,UST,,put,1.15,VOL,ESTR,
Same,fx_forward,EURUSD,,,,,2022-03-18,UST,,,1.15,,ESTR,
Euros then,bond,,,0,,,2022-03-18,ESTR,,,,,,
Dollars then,bond,,,0,0,,2022-03-18,UST,,,,,,
Tracker,future,A,10,,,,,,,,,,,"""
    pairs = {
        "options": {"Euro call": 1e6, "Euro put": -1e6, "Same": -1e6},
        "forward": {"Same": 1e6, "Euros then": -1e6, "Dollars then": 1.15e6},
        "future": {"Tracker": -1e3, "A": 1e4},
    }
    rows = [f"2021-05-03,{name},{held},{size}" for name, own in pairs.items() for held, size in own.items()]
    firm.load(**book | {"positions": " / ".join(["date,portfolio,instrument,quantity", *rows])})
    firm.run()
    assert firm.view("estimates")[["var_1d", "es_1d"]].abs().max(axis=None) < 1e-6
    assert firm.view("pnl").hypothetical.abs().max() < 1e-6 and firm.view("pnl").portfolio.nunique() == 3


def test_an_instrument_on_a_cross_is_priced_from_the_pairs_that_have_prices(new_firm):
    book, found = books.trading(), []
    book["prices"] = book["prices"].ffill()
    book["factors"] += "\nJP 1Y,rate,JPY,,TONA,1Y,,,,"
    book["instruments"] += "\nYen put,option,EURJPY,,,,,2022-03-18,TONA,,put,120,VOL,ESTR,"
    book["prices"]["JP 1Y"] = 0.1
    book["positions"] = "date,portfolio,instrument,quantity / 2021-05-03,P,Yen put,1000"
    book["models"] = books.ONE_MODEL + ' / [hours] / method = "parametric" / window = 20 / asynchronous = "hours"'
    for direct in ({}, {"EURJPY": book["prices"].EURUSD * book["prices"].USDJPY}):
        firm = new_firm()
        firm.load(**book | {"prices": book["prices"].assign(**direct)})
        assert not firm.run().failures
        found.append(firm.view("estimates", "model = 'plain'").var_1d.tolist())
    assert found[0] == pytest.approx(found[1], rel=1e-9) and min(found[0]) > 0


def test_a_curve_that_goes_without_a_tenor_says_so(firm):
    positions = "date,portfolio,instrument,quantity / 2021-05-03,P,Swap,1 / 2021-05-03,Q,A,1"
    stresses = "stress,factor,points / Short end,EU 1Y,1"
    firm.load(**books.trading() | {"positions": positions, "models": books.ONE_MODEL, "stresses": stresses})
    assert any("such as P: A curve goes without a tenor" in text for text in firm.run().warnings)
    for query in ("estimates WHERE note LIKE '%without a tenor%'", "stresses WHERE reason LIKE '%EU 1Y%'"):
        assert firm.rows(f"SELECT portfolio, min(as_of)::text FROM {query} GROUP BY 1") == [("P", "2021-06-22")]


def test_below_zero_a_lognormal_option_fails_and_a_fall_is_still_a_fall(firm):
    book = books.trading()
    book["prices"]["OIL"] -= 50
    book["instruments"] = book["instruments"].replace("normal", "black")
    positions = "date,portfolio,instrument,quantity / 2021-08-13,P,Put,1 / 2021-08-13,Q,Future,1 / 2021-08-13,R,A,1"
    firm.load(**book | {"positions": positions, "stresses": "stress,factor,percent,points / S,OIL,-50, / S,A,,-999"})
    (failure,) = firm.run().failures
    assert failure.portfolio == "P" and 'Use "normal"' in failure.reason
    last = book["prices"].ffill().iloc[-1]
    assert dict(firm.rows("SELECT portfolio, pnl FROM stresses")) == pytest.approx({"Q": 50 * last.OIL, "R": -last.A})


def test_a_future_has_no_value_and_an_amount_of_it_stays_long_below_zero(firm):
    prices = books.prices(holidays=0)[["OIL", "EURUSD"]].assign(OIL=lambda table: table.OIL - table.OIL.median())
    firm.load(
        prices=prices,
        factors="factor,shock,currency / OIL,absolute,EUR",
        instruments="instrument,type,factor,multiplier / F,future,OIL,1000",
        positions="date,portfolio,instrument,amount / 2021-01-04,P,F,5000",
        models=books.ONE_MODEL,
    )
    firm.run()
    expected = 5000 / (prices.OIL.abs() * prices.EURUSD).shift() * prices.OIL.diff() * prices.EURUSD
    assert firm.view("pnl").hypothetical.tolist() == pytest.approx(expected[21:].tolist())
    assert not firm.view("estimates").market_value.any()


def test_a_proxy_supplies_the_changes_before_a_history_and_after_it(firm):
    book = books.trading()
    new, proxy = book["prices"].NEW.ffill(limit=5), book["prices"].B.ffill()
    positions = "date,portfolio,instrument,quantity / 2021-04-30,P,NEW,10"
    firm.load(**book | {"positions": positions, "models": books.ONE_MODEL})
    (failure,) = firm.run().failures
    assert f"{failure.last_day}" == "2021-04-30" and 'Its proxy "B" cannot stand in' in failure.reason
    changes = new.pct_change().fillna(proxy.pct_change())
    levels = new.fillna(new["2021-07-16"] * proxy / proxy["2021-07-16"])["2021-05-03":]
    found = firm.view("estimates").set_index("as_of")
    assert found.var_1d.tolist() == pytest.approx((-10 * levels * changes.rolling(20).min()).dropna().tolist())
    assert found.note.notna().tolist() == [not "2021-05-31" <= day <= "2021-07-16" for day in found.index]
    assert set(found.note.dropna()) == {"A proxy supplies some of a factor's changes."}


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda table: table.assign(**{"EU 5Y": table["EU 5Y"][:"2021-07-01"]}), 'no tenor of the curve "ESTR"'),
        (lambda table: table.assign(**{"US 10Y": table["US 10Y"] * 1000}), "no zero rates fit the par yields"),
        (lambda table: table.assign(VOL2=table.VOL2[:"2021-07-01"]), '"Put" cannot be valued: factor "VOL2"'),
        (lambda table: table["2021-04-10":], "its simulation needs 101 days"),
    ],
)
def test_what_cannot_be_priced_is_named(firm, spoil, reason):
    book = books.trading()
    firm.load(**book | {"prices": spoil(book["prices"])})
    assert any(reason in failure.reason for failure in firm.run().failures)


@pytest.mark.parametrize(
    ("kind", "text", "message"),
    [
        ("instruments", "type,coupon,frequency,curve / X,bond,3,2,UST", "has no maturity"),
        ("instruments", "type,coupon,maturity,curve / X,bond,3,2030-01-01,UST", "has a coupon but no frequency"),
        ("instruments", "type,coupon,frequency,maturity,curve / X,bond,3,5,2030-01-01,UST", 'frequency "5" is not'),
        ("instruments", "type,coupon,maturity,curve / X,bond,0,2030-01-01,USTT", 'no such curve. Did you mean "UST"'),
        ("instruments", "type,coupon,maturity,curve,currency / X,bond,0,2030-01-01,UST,EUR", "needs a curve in EUR"),
        ("instruments", "type,coupon,maturity,curve,strike / X,bond,0,2030-01-01,UST,1", "takes no strike"),
        ("instruments", "type,coupon,maturity,curve,spread / X,bond,0,2030-01-01,UST,CREDT", 'spread "CREDT"'),
        ("instruments", "type,coupon,frequency,start,maturity,curve / X,swap,1,1,2031-01-01,2030-01-01,UST", "start"),
        (
            "instruments",
            "type,factor,strike,maturity,curve,foreign_curve / X,fx_forward,A,1,2030-01-01,UST,ESTR",
            "not a currency pair",
        ),
        (
            "instruments",
            "type,factor,strike,maturity,curve,foreign_curve / X,fx_forward,EURUSD,1,2030-01-01,ESTR,UST",
            "needs a curve in USD",
        ),
        ("option", "vol,pricer / X,option,A,put,5,2030-01-01,UST,,black", "has no vol"),
        ("option", "vol,pricer / X,option,A,put,5,2030-01-01,UST,VOL,simulated", "has a vol"),
        ("option", "vol / X,option,A,put,0,2030-01-01,UST,VOL", "strike that is not above zero"),
        ("option", "vol / X,option,A,both,5,2030-01-01,UST,VOL", 'right "both"'),
        ("option", "vol / X,option,A,put,5,2030-01-01,UST,CREDIT", "whose kind is spread"),
        ("option", "vol,dividend_yield,foreign_curve / X,option,A,put,5,2030-01-01,UST,VOL,2,ESTR", "has both"),
        ("option", "vol,dividend_yield,pricer / X,option,A,put,5,2030-01-01,UST,VOL,2,black", "already the forward"),
        ("factors", "curve / X,UST", "no tenor"),
        ("factors", "curve,tenor / X,UST,soon", "is not a tenor"),
        ("factors", "curve,tenor / X,UST,24M", "same tenor"),
        ("factors", "curve,tenor,currency / X,UST,7Y,EUR", "Give it one currency"),
        ("factors", "proxy / X,BB", 'no factor "BB" to be the proxy'),
        ("factors", "proxy / B,NEW", "its own proxy: B > NEW > B"),
        ("factors", "shock / B,absolute", "has absolute shocks"),
        ("positions", "date,portfolio,instrument,amount / 2021-08-02,P,Swap,1", "takes no amount"),
    ],
)
def test_missing_and_contradictory_terms_are_refused_with_their_line(firm, kind, text, message):
    book = books.trading()
    firm.load(**{name: book[name] for name in ("prices", "factors", "instruments")})
    first = {"option": "instrument,type,factor,right,strike,maturity,curve,", "positions": ""}.get(
        kind, f"{kind[:-1]},"
    )
    kind = "instruments" if kind == "option" else kind
    with pytest.raises(RiskdbError, match=f"{kind}.csv line 2: .*{message}"):
        firm.load(**{kind: first + text})


def test_real_markets_give_finite_figures_and_exceptions_where_they_broke(reference, firm):
    tables = [pd.read_csv(reference / f"data/{name}.csv", index_col=0) for name in ("treasury_yields", "oil", "vix")]
    prices = pd.concat([*tables, pd.read_csv(reference / "data/indices.csv", index_col=0).SP500], axis=1).sort_index()
    instruments = [
        "instrument,type,factor,multiplier,coupon,frequency,maturity,curve,right,strike,vol",
        "Oil,future,WTI,1000,,,,,,,",
    ]
    held = {"1994": [], "2022": [], "oil": [("2020-01-02", "Oil", 100)], "options": []}
    for year in ("1994", "2022"):
        for life, coupon in ((0, 4), (2, 5), (10, 3), (25, 6)):
            instruments.append(f"{year}+{life},bond,,,{coupon},2,{int(year) + life}-08-15,UST,,,")
            held[year].append((f"{year}-01-03", f"{year}+{life}", 1e7))
    for month in pd.date_range("2008-01-01", periods=12, freq="MS"):
        strike, expiry = round(prices.SP500[: f"{month:%F}"].dropna().iloc[-1]), f"{month + pd.Timedelta(days=45):%F}"
        for right in ("put", "call"):
            instruments.append(f"{right} {expiry},option,SP500,100,,,{expiry},UST,{right},{strike},VIX")
            held["options"].append((f"{month:%F}", f"{right} {expiry}", -50))
    rows = [f"{day},{name},{instrument},{size}" for name, own in held.items() for day, instrument, size in own]
    rows += [f"{int(own[0][0][:4]) + 1}-01-01,{name},Oil,0" for name, own in held.items()]
    factors = [f"DGS{name},rate,,UST,{tenor},par" for name, tenor in TREASURY.items()]
    firm.load(
        prices=prices.rename_axis("date")["1990":"2023-01-31"],
        factors=" / ".join(["factor,kind,shock,curve,tenor,quote", "WTI,,absolute,,,", "VIX,vol,,,,", *factors]),
        instruments=" / ".join(instruments),
        portfolios="portfolio,calendar / 1994,DGS10 / 2022,DGS10 / oil,WTI / options,SP500",
        positions=" / ".join(["date,portfolio,instrument,quantity", *rows]),
    )
    assert not firm.run().failures
    found = firm.view("estimates")
    assert found.groupby(["portfolio", "model"]).size().between(248, 254).all() and found.model.nunique() == 4
    assert np.isfinite(found[["market_value", "var_1d", "es_1d"]]).all(axis=None) and (found.var_1d > 0).all()
    broke = set(
        firm.view("exceptions", "model = 'historical'")[["portfolio", "date"]].itertuples(index=False, name=None)
    )
    assert broke >= {
        ("1994", "1994-05-06"),
        ("1994", "1994-04-04"),
        ("2022", "2022-06-13"),
        ("oil", "2020-03-09"),
        ("oil", "2020-04-20"),
        ("options", "2008-09-29"),
        ("options", "2008-10-15"),
    }
