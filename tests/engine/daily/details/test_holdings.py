"""Holdings, sensitivities, limits on them and the explained P&L, beside figures worked by hand."""

import json
import math
from statistics import NormalDist

import pandas as pd
import pytest

from riskdb.errors import RiskdbError
from riskdb.on_demand.detail import store_detail
from riskdb.on_demand.replay import replay
from tests import books
from tests.firm import day

DAYS = pd.bdate_range("2024-03-04", periods=6, name="date")
PRICES = pd.DataFrame(
    {
        "ACME": [100, 101, 99, 102, 100, 104],
        "LSE": [500, 505, 498, 510, 500, 490],
        "OIL": [80, 81, 79, 78, 80, 75],
        "GBPUSD": [1.25, 1.26, 1.24, 1.25, 1.25, 1.3],
        "VOL": [20, 21, 22, 20, 20, 25],
        "USD 1Y": [4, 4.1, 4, 3.9, 4, 5],
    },
    DAYS,
)
BOOK = {
    "prices": PRICES,
    "factors": "factor,kind,currency,curve,tenor,risk_class / LSE,,GBp,,, / VOL,vol,,,, / "
    "USD 1Y,,USD,USD,1Y, / OIL,,,,,commodity",
    "instruments": "instrument,type,factor,multiplier,right,strike,maturity,curve,vol / CL,future,OIL,1000,,,,, / "
    "Call,option,ACME,100,call,100,2025-03-11,USD,VOL",
    "portfolios": "portfolio,parent / Firm, / Shares,Firm / Derivatives,Firm",
    "positions": "date,portfolio,instrument,quantity,amount / 2024-03-07,Shares,ACME,10, / "
    "2024-03-07,Shares,LSE,200, / 2024-03-08,Derivatives,CL,-2, / 2024-03-08,Derivatives,Call,3, / "
    "2024-03-08,Derivatives,ACME,,5200",
    "models": 'plain = { method = "historical", window = 3 }',
}


def calls(spot=104.0, vol=25.0, rate=5.0):
    """The 300 calls by Black and Scholes, with a year to go."""
    up, below = (math.log(spot / 100) + rate / 100) / (vol / 100) + vol / 200, NormalDist().cdf
    return 300 * (spot * below(up) - 100 * math.exp(-rate / 100) * below(up - vol / 100))


def by_first(firm, query):
    return {name: rest if len(rest) > 1 else rest[0] for name, *rest in firm.rows(query)}


def test_holdings_have_their_prices_values_exposures_and_dates(firm):
    firm.load(**BOOK)
    firm.run()
    held = by_first(
        firm, "SELECT instrument, quantity, price, market_value, exposure FROM holdings WHERE portfolio = 'Firm'"
    )
    assert held == {
        "ACME": pytest.approx([60, 104, 6240, 6240]),
        "LSE": pytest.approx([200, 4.9, 1274, 1274]),
        "CL": pytest.approx([-2, 75, 0, -150_000]),
        "Call": pytest.approx([3, calls() / 300, calls(), 50 * (calls(104 * 1.01) - calls(104 * 0.99))]),
    }
    dated = by_first(
        firm, "SELECT instrument, snapshot_date::text, price_currency FROM holdings WHERE portfolio = 'Firm'"
    )
    assert dated["ACME"] == ["2024-03-08", "USD"] and dated["LSE"] == ["2024-03-07", "GBP"]
    assert firm.rows("SELECT DISTINCT as_of::text FROM holdings") == [("2024-03-11",)]
    store_detail(firm.settings, "Shares", day("2024-03-08"))
    assert by_first(firm, "SELECT instrument, market_value FROM holdings WHERE as_of = '2024-03-08'") == {
        "ACME": 1000,
        "LSE": 1250,
    }
    assert not any(replay(firm.settings, number).differences for number in (1, 2))


def test_sensitivities_are_central_differences_and_add_up_over_the_instruments(firm):
    firm.load(**BOOK)
    firm.run()

    def of_calls(name, level, step):
        up, down = calls(**{name: level + step}), calls(**{name: level - step})
        return (up - down) / 2, up + down - 2 * calls()

    delta, gamma = of_calls("spot", 104, 1.04)
    found = by_first(firm, "SELECT factor, delta, gamma FROM sensitivities WHERE portfolio = 'Firm'")
    assert found == {
        "ACME": pytest.approx([62.4 + delta, gamma]),
        "LSE": [pytest.approx(12.74), 0],
        "GBPUSD": [pytest.approx(12.74), 0],
        "OIL": [pytest.approx(-1500), 0],
        "VOL": pytest.approx(of_calls("vol", 25, 1)),
        "USD 1Y": pytest.approx(of_calls("rate", 5, 0.01), rel=1e-5),
    }
    summed = "SELECT factor, sum(delta), sum(gamma) FROM instrument_sensitivities WHERE portfolio = 'Firm' GROUP BY 1"
    assert by_first(firm, summed) == {name: pytest.approx(own) for name, own in found.items()}


def test_a_volatility_below_one_point_still_has_a_vega(firm):
    firm.load(**BOOK | {"prices": PRICES.assign(VOL=PRICES.VOL / 50, ACME=PRICES.ACME - 9)})
    firm.run()
    vega = firm.value("SELECT delta FROM sensitivities WHERE portfolio = 'Firm' AND factor = 'VOL'")
    assert vega == pytest.approx((calls(95, 0.75) - calls(95, 0.25)) / 0.5)


def test_the_pnl_is_explained_by_each_factor_alone_and_adds_up_to_the_hypothetical(firm):
    firm.load(**BOOK, actions="date,factor,kind,amount / 2024-03-11,LSE,dividend,5")
    firm.load(pnl="date,portfolio,hypothetical / 2024-03-11,Derivatives,7")
    firm.run()
    query = "SELECT coalesce(factor, risk_class), pnl FROM pnl_explained WHERE portfolio = '{}'"
    assert by_first(firm, query.format("Shares")) == pytest.approx(
        {"ACME": 40, "LSE": -12.5, "GBPUSD": 50, "interaction": -0.5}
    )
    assert by_first(firm, "SELECT instrument, pnl FROM instrument_pnl WHERE portfolio = 'Shares'") == pytest.approx(
        {"ACME": 40, "LSE": 37}
    )
    assert by_first(firm, query.format("Derivatives"))["OIL"] == pytest.approx(10_000)
    totals = by_first(firm, "SELECT portfolio, sum(pnl) FROM pnl_explained GROUP BY 1")
    assert totals == pytest.approx(by_first(firm, "SELECT portfolio, hypothetical FROM pnl WHERE date = '2024-03-11'"))
    assert totals["Derivatives"] == pytest.approx(7) and "unexplained" in by_first(firm, query.format("Derivatives"))


LIMITS = (
    "portfolio,measure,factor,curve,risk_class,limit / Derivatives,delta,OIL,,,1550 / "
    "Derivatives,delta,,,equity,1000 / Derivatives,dv01,,,,1 / Derivatives,vega,,,,500 / "
    "Derivatives,gamma,ACME,,,50 / Shares,dv01,,USD,,1"
)
USE = """SELECT concat_ws(' ', portfolio, measure, factor, curve, risk_class), used FROM limit_use
         WHERE as_of = '2024-03-11'"""


def test_a_limit_on_a_sensitivity_is_tested_on_every_day_of_any_portfolio(firm):
    firm.load(**BOOK)
    firm.run(detail=0)
    assert "outdated from 2024-03-07" in firm.load(limits=LIMITS).notes[-1]
    assert set(by_first(firm, USE).values()) == {None}
    firm.run(outdated=True, detail=0)
    assert by_first(firm, USE) == pytest.approx(
        {
            "Derivatives delta OIL": 1500,
            "Derivatives delta equity": 52 + (calls(104 * 1.01) - calls(104 * 0.99)) / 2,
            "Derivatives dv01": (calls(rate=5.01) - calls(rate=4.99)) / 2,
            "Derivatives vega": (calls(vol=26) - calls(vol=24)) / 2,
            "Derivatives gamma ACME": calls(104 * 1.01) + calls(104 * 0.99) - 2 * calls(),
            "Shares dv01 USD": 0,
        }
    )
    assert firm.rows("SELECT as_of::text, used FROM breaches WHERE factor = 'OIL'") == [
        ("2024-03-08", pytest.approx(1600))
    ]
    assert not firm.rows("TABLE holdings") and not firm.rows("TABLE outdated_figures")

    trades = firm.folder(trades="instrument,quantity / CL,-1") / "trades.csv"
    lines = json.loads(firm.command("whatif", trades, "--portfolio", "Derivatives", "--format", "json").stdout)
    tried = {
        " ".join(filter(None, [one["portfolio"], one["measure"], one["applies_to"]])): one
        for one in lines
        if one["limit"]
    }
    assert {name: one["before"] for name, one in tried.items()} == pytest.approx(
        by_first(firm, f"{USE} AND portfolio = 'Derivatives'")
    )
    assert tried["Derivatives delta OIL"]["after"] == pytest.approx(2250) and tried["Derivatives delta OIL"]["breach"]


@pytest.mark.parametrize(
    "row, words",
    [
        ("delta,,,", 'needs exactly one of "factor", "curve" and "risk_class"'),
        ("delta,ACME,,equity", "needs exactly one of"),
        ("delta,ACMEE,,", 'there is no factor "ACMEE". Did you mean "ACME"'),
        ("delta,,,equities", 'Did you mean "equity"'),
        ("vega,,USD,", 'the curve "USD" has no vega'),
        ("delta,,,fx", "their deltas cannot be added up"),
        ("var_1d,ACME,,", "is of the whole portfolio, and takes no factor"),
    ],
)
def test_a_limit_that_could_never_be_breached_is_refused(firm, row, words):
    with pytest.raises(RiskdbError, match=f"limits.csv line 2: .*{words}"):
        firm.load(**BOOK, limits=f"portfolio,measure,factor,curve,risk_class,limit / Firm,{row},5")


def test_the_values_and_the_pnl_of_a_mixed_book_add_up(firm):
    firm.load(**books.trading())
    firm.run()
    last = "(SELECT max(as_of) FROM estimates)"
    values = by_first(firm, f"SELECT portfolio, market_value FROM estimates WHERE is_official AND as_of = {last}")
    assert by_first(firm, "SELECT portfolio, sum(market_value) FROM holdings GROUP BY 1") == pytest.approx(values)
    pnl = by_first(firm, f"SELECT portfolio, hypothetical FROM pnl WHERE date = {last}")
    for view in ("pnl_explained", "instrument_pnl"):
        sums = by_first(firm, f"SELECT portfolio, sum(pnl) FROM {view} GROUP BY 1")
        assert dict.fromkeys(pnl, 0) | sums == pytest.approx(pnl) and any(pnl.values())


def test_a_limit_on_one_sector_is_not_taken_for_one_on_the_whole_portfolio(firm):
    with pytest.raises(RiskdbError, match='cannot be confined by "Sector"'):
        firm.load(**BOOK, limits="portfolio,measure,Sector,limit / Firm,var_1d,Energy,5")


def test_an_option_that_ends_is_named_and_a_what_if_says_that_it_redefines_one(firm):
    firm.load(**BOOK | {"instruments": BOOK["instruments"].replace("2025-03-11", "2024-03-11")})
    firm.run()
    assert 'with the end of "Call"' in firm.value("SELECT summary FROM var_changes WHERE portfolio = 'Derivatives'")
    folder = firm.folder(trades="instrument,quantity / CL,1", instruments="instrument,multiplier / CL,10")
    tried = firm.command(
        "whatif", folder / "trades.csv", "--portfolio", "Firm", "--instruments", folder / "instruments.csv"
    )
    assert '"CL" is loaded with other terms' in tried.stderr
