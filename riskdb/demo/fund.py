"""The fund demo's files: two made-up funds and a benchmark on real prices, from Google's listing to the 2008 crash."""

from pathlib import Path

import pandas as pd

from riskdb.demo.prices import arch_prices, google_prices

UCITS, US_FUND, BENCHMARK = "Growth UCITS", "Enhanced Index Fund", "S&P 500"
PRIVATE, PRIVATE_VALUE = "Private placement", 1.5e6
# Each fund's first net assets, and the weights that it goes back to at each quarter's start. The rest is cash.
FUNDS = {UCITS: (100e6, {"NASDAQ": 0.5, "SP500": 0.3, "GOOG": 0.15}), US_FUND: (250e6, {"SP500": 1.4, "NASDAQ": 0.42})}
FILES = {
    "portfolios.csv": f"""portfolio,calendar,regime,model,benchmark,max_unmodelled
{UCITS},SP500,ucits,volatility_weighted,,5
{US_FUND},SP500,sec_18f4,historical,{BENCHMARK},
{BENCHMARK},SP500,none,historical,,
""",
    "models.toml": """historical = { method = "historical", window = 756 }
volatility_weighted = { method = "volatility_weighted" }
""",
    "proxies.csv": "risk_class,currency,proxy\nequity,USD,NASDAQ\n",
    "stresses.csv": "stress,from,to,risk_class,percent\nSeptember 2001,2001-09-10,2001-09-21,,\nCrash,,,equity,-20\n",
    "limits.csv": f"portfolio,measure,limit\n{UCITS},var_20d,16%\n{US_FUND},active_var_1d,4%\n",
}


def write_book(folder: Path) -> Path:
    google = google_prices()
    prices = arch_prices()[["SP500", "NASDAQ"]].dropna()[: google.index[-1]].assign(GOOG=google)
    positions: list[tuple[object, ...]] = [(google.index[0], BENCHMARK, "SP500", None, 1e8)]
    net_assets = []
    for fund, (nav, weights) in FUNDS.items():
        private = PRIVATE_VALUE * (fund == UCITS)
        quantities, cash, quarter = pd.Series(0.0, list(weights)), nav - private, None
        for day in google.index:
            closes = prices.loc[day, list(weights)]
            nav = round(float((quantities * closes).sum()) + cash + private, 2)
            net_assets.append((day, fund, nav))
            if day.quarter != quarter:
                quantities, quarter = (nav * pd.Series(weights) / closes).round(), day.quarter
                cash = round(nav - private - float((quantities * closes).sum()), 2)
                positions += [(day, fund, name, size, None) for name, size in [*quantities.items(), ("USD", cash)]]
                positions += [(day, fund, PRIVATE, None, private)] if private else []

    folder.mkdir(parents=True, exist_ok=True)
    prices.to_csv(folder / "prices.csv", index_label="date")
    header = ["date", "portfolio", "instrument", "quantity", "amount"]
    pd.DataFrame(positions, columns=header).to_csv(folder / "positions.csv", index=False)
    pd.DataFrame(net_assets, columns=["date", "portfolio", "nav"]).to_csv(folder / "nav.csv", index=False)
    for name, text in FILES.items():
        (folder / name).write_text(text, "utf-8")
    (folder.parent / "trades.csv").write_text("instrument,amount\nNASDAQ,-30000000\nUSD,30000000\n", "utf-8")
    return folder
