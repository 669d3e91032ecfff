"""The reference trades, loaded as files and run through the engine, beside QuantLib's figures for them."""

import io

import numpy as np
import pandas as pd
import pytest

from riskdb.market.business_days import installed_pin
from riskdb.on_demand.cash_flows import value_instrument

DAY = "2025-06-17"
TYPES = {
    "linker": "inflation_bond", "frn": "floating_note", "ois": "swap", "ibor_swap": "swap",
    "xccy": "cross_currency_swap", "stir_future": "rate_future", "european": "option", "american": "option",
    "american_cash_dividends": "option", "barrier": "barrier_option", "digital": "digital_option",
}  # fmt: skip
KINDS = {"dv01": ["rate"], "delta": ["price", "fx"], "vega": ["vol"], "cs01": ["spread"]}
FORECASTS = {"SOFR": "USD_SOFR", "ESTR": "EUR_ESTR", "EURIBOR3M": "EUR_3M", "EURIBOR6M": "EUR_6M"}
KEPT = "start maturity day_count calendar settlement_days first_coupon index margin payment_lag foreign_index"
KEPT += " foreign_curve curve strike vol right recovery dividend_yield barrier barrier_type"
RENAMED = {"eom": "end_of_month", "z_spread": "spread", "base_cpi": "base_index", "underlying": "factor"}
RENAMED |= {"credit": "credit_curve", "rate": "coupon"}


def instrument(trade, prices):
    """A reference trade as a row of an instruments file. A quote that it has joins the prices."""
    kind, name = trade["type"], trade["trade"]
    row = {"instrument": name, "type": TYPES.get(kind, kind)}
    row |= {RENAMED.get(key, key): trade[key] for key in (*KEPT.split(), *RENAMED) if key in trade}
    row |= {
        new: 12 // trade[old]
        for old, new in (("months", "frequency"), ("float_months", "float_frequency"))
        if old in trade
    }
    for old, new in (("clean_price", "price"), ("discount_rate", "discount_rate")):
        if old in trade:
            row[new], prices[f"{name} quote"] = f"{name} quote", trade[old]
    if "index" in row and kind not in ("ois", "stir_future"):
        row["forecast_curve"] = FORECASTS[row["index"]]
    if "expiry" in trade:
        row["exercise_date" if kind == "swaption" else "maturity"] = trade["expiry"]
    if kind == "xccy":
        row |= {"frequency": row.pop("float_frequency"), "foreign_margin": row.pop("margin")}
        row |= {"strike": trade["notional"] / trade["foreign_notional"], "foreign_forecast_curve": "EUR_ESTR"}
    elif kind in ("cap", "floor"):
        row["strike"] = row.pop("coupon")
    return row | {
        "linker": {"index": "CPI"},
        "fra": {"maturity": "2026-03-19"},
        "stir_future": {"curve": "USD_SOFR"},
        "barrier": {"start": DAY},
        "american": {"exercise": "american"},
        "american_cash_dividends": {"exercise": "american", "cash_dividends": "2025-09-10: 4; 2025-12-10: 4"},
    }.get(kind, {})


def files(folder):
    """Each trade has a portfolio of its own, and each step of a sensitivity is a stress test."""
    market, factors, prices = pd.read_csv(folder / "market.csv"), [], {}
    for name, kind, tenor, _, value in market.query("kind not in ('fixing', 'cpi', 'dividend')").to_numpy():
        if kind in ("zero", "par_ois", "hazard"):
            terms = {"curve": name, "tenor": "5Y" if kind == "hazard" else tenor, "quote": kind.removeprefix("par_")}
            name, terms = f"{name} {terms['tenor']}", terms | {"currency": "USD" if kind == "hazard" else name[:3]}
        else:
            terms = {} if kind == "spot" else {"kind": "vol"}
        factors.append({"factor": name, "risk_class": kind.replace("par_ois", "zero"), **terms})
        prices[name] = value
    trades = [row.dropna().to_dict() for _, row in pd.read_csv(folder / "trades.csv").iterrows()]
    instruments = pd.DataFrame([instrument(trade, prices) for trade in trades])
    days = pd.bdate_range(end=DAY, periods=3).strftime("%F")
    levels = pd.DataFrame([(day, *own) for day in days for own in prices.items()], columns=["date", "factor", "value"])
    past = market.query("kind in ('fixing', 'cpi')").rename(columns={"name": "factor"})[list(levels)]
    steps = [("dv01", "zero", 0, 0.01), ("delta", "spot", 1, 0), ("cs01", "hazard", 0, 0.01 / 0.6)]
    steps += [("vega", "lognormal_vol", 0, 1), ("vega", "normal_vol", 0, 0.01)]
    shocks = [
        {
            "stress": f"{name} {way:+}",
            "factor": one["factor"],
            **({"percent": way} if percent else {"points": way * points}),
        }
        for name, kind, percent, points in steps
        for way in (1, -1)
        for one in factors
        if one["risk_class"] == kind
    ]
    return {
        "prices": pd.concat([levels, past]),
        "factors": pd.DataFrame(factors),
        "instruments": instruments,
        "portfolios": pd.DataFrame({"portfolio": one["trade"], "currency": one["currency"]} for one in trades),
        "positions": pd.DataFrame(
            {
                "date": DAY,
                "portfolio": one["trade"],
                "instrument": one["trade"],
                "quantity": one.get("foreign_notional", one["notional"]),
            }
            for one in trades
        ),
        "stresses": pd.DataFrame(shocks),
        "models": '[plain] / method = "historical" / window = 2',
    }


def test_values_sensitivities_and_cash_flows(firm, reference):
    folder = reference / "trades"
    book, expected = files(folder), pd.read_csv(folder / "expected.csv", index_col="trade")
    flows = pd.read_csv(folder / "cashflows.csv")
    firm.load(**book)
    firm.run()
    assert not firm.rows("TABLE failures")
    values = dict(firm.rows("SELECT portfolio, market_value FROM estimates"))
    stressed = {(name, stress): pnl for name, stress, pnl in firm.rows("SELECT portfolio, stress, pnl FROM stresses")}
    assert len(values) == len(expected) == 41
    for name, quantity in book["positions"][["portfolio", "quantity"]].to_numpy():
        own, is_numerical = expected.loc[name].dropna(), name.startswith("american")
        # The reference rounds its figures to four decimals.
        near = max(1e-9 * abs(quantity), 1e-4)
        assert values[name] == pytest.approx(own.value, abs=near, rel=1e-4 * is_numerical), name
        for step in own.index.intersection(["dv01", "delta", "vega", "cs01"]):
            found = (stressed[name, f"{step} +1"] - stressed[name, f"{step} -1"]) / 2
            assert found == pytest.approx(own[step], abs=near, rel=5e-3 * is_numerical), (name, step)
            query = "SELECT coalesce(sum(delta), 0) FROM sensitivities WHERE portfolio = %s AND kind = ANY (%s)"
            # The reference moves all the tenors at once, which differs from their sum in the third order.
            found = firm.value(query, name, KINDS[step])
            assert found == pytest.approx(own[step], abs=near, rel=5e-3 if is_numerical else 5e-4), (name, step)

        valued = value_instrument(firm.settings, name, None, quantity)
        figures = {
            "clean_price": "clean price",
            "accrued": "accrued interest",
            "z_spread": "spread",
            "par_rate": "par rate",
        }
        for column, figure in (figures | ({"clean_price": "price"} if "future" in name else {})).items():
            if column in own and not name.startswith("fra"):
                assert valued.figures[figure] == pytest.approx(own[column], abs=1e-7), (name, column)
        if len(wanted := flows[flows.trade == name]):
            found = pd.DataFrame(valued.flows).astype({"paid": str, "start": str, "end": str})
            found, wanted = (
                own.fillna({"start": "", "end": "", "fraction": 0})
                .replace("None", "")
                .sort_values(["paid", "start", "amount"])
                for own in (found, wanted)
            )
            assert (
                found[["start", "end", "paid"]].to_numpy().tolist()
                == wanted[["start", "end", "paid"]].to_numpy().tolist()
            ), name
            np.testing.assert_allclose(found.fraction.astype(float), wanted.fraction, atol=1e-11, err_msg=name)
            np.testing.assert_allclose(found.amount, wanted.amount, atol=near, rtol=0, err_msg=name)

    done = firm.command("cash-flows", "ust_10y", "--quantity", 1e7, "--format", "csv")
    assert (
        pd.read_csv(io.StringIO(done.stdout)).amount[0] == pytest.approx(212_500)
        and "clean price 99.107012" in done.stderr
    )


def test_the_holidays(reference):
    for name, listed in pd.read_csv(reference / "trades/holidays.csv").groupby("calendar").date:
        assert [day for day in installed_pin(name)["closed"] if "2020" < day < "2057"] == listed.tolist()
