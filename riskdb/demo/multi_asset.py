"""The multi-asset demo's files: real prices from the arch package, with a made-up book and a made-up interest rate."""

from pathlib import Path

import pandas as pd

from riskdb.demo.prices import arch_prices

RATE = "MADE-UP USD 1Y"
FACTORS = f"""factor,kind,risk_class,curve,tenor
SP500,price,equity,,
NASDAQ,price,equity,,
WTI,price,commodity,,
VIX,vol,,,
{RATE},rate,,MADE-UP USD,1Y
"""
PORTFOLIOS = "portfolio,parent,calendar\nFirm,,SP500\nShares,Firm,\nOil,Firm,\nOptions,Firm,\n"
STRESSES = """stress,from,to,risk_class,percent
August 2015,2015-08-18,2015-08-25,,
Crash,,,equity,-20
Crash,,,volatility,150
Oil halves,,,commodity,-50
"""
LIMITS = """portfolio,measure,stress,limit
Firm,var_1d,,1500000
Shares,var_1d,,400000
Oil,es_1d,,550000
Options,stress_loss,Crash,6000000
"""


def write_book(folder: Path) -> Path:
    prices = arch_prices()["2014":"2018"].assign(**{RATE: 1.0})
    instruments = [{"instrument": "WTI future (on spot prices)", "type": "future", "factor": "WTI", "multiplier": 1000}]
    positions = [
        ("2016-01-04", "Shares", "SP500", None, 2e7),
        ("2016-01-04", "Shares", "NASDAQ", None, -8e6),
        ("2016-01-04", "Oil", instruments[0]["instrument"], 120, None),
    ]
    # The options desk sells a three-month strangle at each quarter's end. VIX has a whole window from January 2016.
    index = prices["SP500"]["2016-03":].dropna()
    for _, quarter in index.groupby(pd.DatetimeIndex(index.index).to_period("Q")):
        day, spot = pd.Timestamp(quarter.index[-1]), quarter.iloc[-1]
        expiry = f"{day + pd.Timedelta(days=100):%Y-%m-%d}"
        for right, moneyness in (("put", 0.95), ("call", 1.05)):
            strike = 25 * round(spot * moneyness / 25)
            terms = {"right": right, "strike": strike, "maturity": expiry, "vol": "VIX", "curve": "MADE-UP USD"}
            name = f"SP500 {expiry} {strike} {right}"
            instruments.append({"instrument": name, "type": "option", "factor": "SP500", "multiplier": 100, **terms})
            positions.append((f"{day:%Y-%m-%d}", "Options", name, -150, None))

    folder.mkdir(parents=True, exist_ok=True)
    prices.to_csv(folder / "prices.csv", index_label="date")
    pd.DataFrame(instruments).to_csv(folder / "instruments.csv", index=False)
    header = ["date", "portfolio", "instrument", "quantity", "amount"]
    pd.DataFrame(positions, columns=header).to_csv(folder / "positions.csv", index=False)
    for name, text in {"factors": FACTORS, "portfolios": PORTFOLIOS, "stresses": STRESSES, "limits": LIMITS}.items():
        (folder / f"{name}.csv").write_text(text, "utf-8")
    (folder.parent / "trades.csv").write_text("instrument,quantity,amount\nSP500,,-10000000\n", "utf-8")
    return folder
