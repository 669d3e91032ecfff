"""A year of a fund of 30 shares, whose custodian's file and closes arrive in the inbox each day."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from riskdb.ingest.inbox import load_inbox

DAYS, WINDOW = pd.bdate_range("2023-01-02", periods=503, name="date"), 250
SHARES = [f"S{number:02}" for number in range(30)]
YEAR = range(WINDOW + 1, len(DAYS))
# The places in DAYS of what happens.
LISTED, EX_DIVIDEND, DELISTED, ARRIVED, SOLD = 290, 340, 390, 420, 470
CASH, ODD_VALUE = 1e6, 150_000


def market():
    """Each share's total returns and quoted closes, and the actions that lie between the two."""
    random = np.random.default_rng(18)
    index = random.normal(0, 0.008, len(DAYS))
    returns = pd.DataFrame({name: index + random.normal(0, 0.01, len(DAYS)) for name in [*SHARES, "IPO"]}, DAYS)
    closes = (50 * (1 + returns.assign(INDEX=index)).cumprod()).round(4)
    dividend = round(0.4 * closes.S00.iloc[EX_DIVIDEND], 2)
    closes.iloc[EX_DIVIDEND:, 0] = (closes.S00[EX_DIVIDEND:] * 0.6).round(4)
    paid = round(1.002 * closes.S01.iloc[DELISTED - 1], 2)
    closes.iloc[DELISTED:, 1] = closes.iloc[:LISTED, 30] = np.nan
    worth = closes.copy()
    worth.iloc[EX_DIVIDEND, 0] += dividend
    worth.iloc[DELISTED, 1] = paid
    returns = worth / closes.shift() - 1
    returns["IPO"] = returns.IPO.fillna(returns.INDEX)
    actions = {EX_DIVIDEND: f"S00,special dividend,{dividend}", DELISTED: f"S01,delisting,{paid}"}
    return returns, closes, actions


def quantities(at):
    """The custodian lists the delisted share for three more days, at its last price."""
    held = pd.Series(np.r_[60_000, np.full(29, 10_000)], SHARES)
    held = pd.concat([held, pd.Series({"IPO": 20_000})]) if at >= LISTED else held
    return held.drop("S01") if at >= DELISTED + 3 else held


def statement(at, closes):
    held, prices = quantities(at), closes[: at + 1].ffill().iloc[-1]
    rows = [(name, f"{name} Corp", size, prices[name], size * prices[name]) for name, size in held.items()]
    rows += [("ODDX", "Odd Holdings", 3000, 50.0, ODD_VALUE)] * (ARRIVED <= at < SOLD)
    lines = [f'{name},{title},"{size:,}",{price:.4f},"{value:,.2f}",USD' for name, title, size, price, value in rows]
    total = sum(row[-1] for row in rows) + CASH
    head = [
        "Custody statement",
        f"As of {DAYS[at]:%d %b %Y}",
        "",
        "Ticker,Description,Quantity,Price,Market Value,Currency",
    ]
    return "\n".join(
        [*head, *lines, f'USD,Cash,"{CASH:,.2f}",1,"{CASH:,.2f}",USD', f'Total,,,,"{total:,.2f}",', ""]
    ), total


@pytest.mark.long
def test_a_year_publishes_every_day_with_no_false_exception_and_no_manual_step(firm):
    returns, closes, actions = market()
    firm.load(
        prices=closes[: YEAR[0]],
        factors="factor,risk_class / INDEX,equity",
        proxies="risk_class,currency,proxy / equity,USD,INDEX",
        models=f'[historical] / method = "historical" / window = {WINDOW}',
        portfolios="portfolio,regime,max_unmodelled,calendar / Fund,ucits,2,weekdays",
    )
    rule = {"match": "custody_*.csv", "kind": "positions", "portfolio": "Fund"}
    settings, inbox = replace(firm.settings, inbox_quiet_seconds=0, inbox_files=(rule,)), firm.settings.home / "inbox"
    inbox.mkdir()
    for at in YEAR:
        today, (text, nav) = f"{DAYS[at]:%F}", statement(at, closes)
        closes[at : at + 1].dropna(axis=1).to_csv(inbox / f"prices_{today}.csv")
        (inbox / f"custody_{today}.csv").write_text(text)
        (inbox / f"nav_{today}.csv").write_text(f"date,portfolio,nav\n{today},Fund,{nav:.2f}\n")
        if at in actions:
            (inbox / f"actions_{today}.csv").write_text(f"date,factor,kind,amount\n{today},{actions[at]}\n")
        assert not load_inbox(settings).errors
        report = firm.run()
        assert report.last_day == DAYS[at].date() and not report.failures and not report.outdated

    values = pd.DataFrame([quantities(at) * closes.iloc[at] for at in YEAR], DAYS[YEAR]).fillna(0)
    scenarios = [(returns[at - WINDOW + 1 : at + 1].fillna(0) @ values.loc[DAYS[at]][returns.columns]) for at in YEAR]
    var = pd.Series([-np.quantile(own, 0.01, method="interpolated_inverted_cdf") for own in scenarios], DAYS[YEAR])
    pnl = (values.shift() * returns).sum(axis=1)[DAYS[YEAR][1:]]
    found = firm.view("backtest")
    np.testing.assert_allclose(found.var_1d, var[:-1], rtol=1e-9)
    np.testing.assert_allclose(found.pnl, pnl, rtol=1e-9, atol=1e-6)
    exceptions = set(firm.view("exceptions").date)
    assert exceptions == {f"{own:%F}" for own in pnl.index[-pnl > var.shift()[1:]]} and len(exceptions) <= 6
    assert exceptions.isdisjoint(f"{DAYS[at]:%F}" for at in (LISTED, LISTED + 1, EX_DIVIDEND, DELISTED, ARRIVED))
    assert firm.rows("SELECT count(*), bool_or(is_breach), count(note) FROM fund_limits") == [(len(YEAR), False, 0)]
    assert firm.rows("SELECT instrument, value, count(*) FROM unmodelled GROUP BY 1, 2") == [
        ("ODDX", ODD_VALUE, SOLD - ARRIVED)
    ]
    assert not firm.rows("SELECT * FROM findings WHERE finding <> 'overshootings'")
