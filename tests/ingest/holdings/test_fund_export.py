"""A fund provider's export, with real prices, from the file to the report."""

import numpy as np
import pandas as pd
import pytest

SHARES = {"AAPL": 1_320_899, "MSFT": 661_115, "JPM": 260_400, "XOM": 366_000}
TITLES = 'Large Cap Fund\nFund Holdings as of,"Oct 02, 2023"\nInception Date,"May 15, 2000"\nStock,"-"\n\xa0\n'


@pytest.mark.long
def test_a_hand_calculation_confirms_the_var_the_backtest_and_the_report(firm, reference):
    prices = pd.read_csv(reference / "data/stocks.csv", index_col="date")[list(SHARES)].tail(700)
    rows = [
        f'"{name}","Equity","{size * price:,.2f}","{size:,.2f}","{price:.2f}","USD"'
        for (name, size), price in zip(SHARES.items(), prices.loc["2023-10-02"], strict=True)
    ]
    rows.append('"ESZ3","Futures","0.00","44.00","4,324.25","USD"')
    path = firm.folder() / "holdings.csv"
    header = "Ticker,Asset Class,Market Value,Shares,Price,Currency\n"
    path.write_text(TITLES + header + "\n".join(rows) + '\n\xa0\n"Legal text,\nover two lines."', "utf-8-sig")
    firm.load(prices=prices, models='[plain] / method = "historical" / window = 200')
    firm.command("load", "positions", path, "--portfolio", "Fund", "--where", "Asset Class=Equity")
    firm.run()

    # At 99%, the VaR of 200 scenarios is the second worst loss.
    values, returns = (prices * pd.Series(SHARES)).loc["2023-10-02":], prices.pct_change()
    var = np.array([-np.sort(returns.loc[:day].tail(200) @ own)[1] for day, own in values.iterrows()])
    assert firm.view("estimates").var_1d.tolist() == pytest.approx(var.tolist(), rel=1e-12)
    losses = -values.sum(axis=1).diff().iloc[1:]
    assert firm.view("exceptions").date.tolist() == losses.index[losses > var[:-1]].tolist() != []
    assert not firm.rows("SELECT FROM findings WHERE portfolio IS NOT NULL")
    firm.command("report", "--pack", "daily", "--out", path.parent)
    assert f"{var[-1]:,.0f}" in next(path.parent.glob("daily*.html")).read_text()
