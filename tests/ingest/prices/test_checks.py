"""Findings, splits and minor units, through loads and runs."""

import numpy as np
import pandas as pd
import pytest

from riskdb.ingest.contents import Contents
from riskdb.ingest.load import store
from riskdb.ingest.reading.options import Options
from riskdb.ingest.reading.source import Source
from tests import books
from tests.firm import assert_same

HELD = "date,portfolio,instrument,quantity / 2021-01-04,P,A,100"
BLOCKED = "SELECT date::text, factor FROM findings WHERE severity = 'blocking' ORDER BY 1, 2"


def share(days=40):
    return books.prices(days=days, holidays=0)[["A"]]


def test_a_slip_is_kept_out_of_risk_until_it_is_corrected_or_accepted(firm):
    prices, at = share(), "2021-02-16"
    slipped = prices.copy()
    slipped.loc[at] /= 100
    assert "pence for pounds" in firm.load(prices=slipped, positions=HELD, models=books.ONE_MODEL).notes[1]
    assert firm.rows(BLOCKED) == [(at, "A")]
    assert "1 blocked value(s)" in firm.run().warnings[-1]
    pnl = "SELECT hypothetical FROM pnl WHERE date = '2021-02-16'"
    assert firm.value(pnl) == 0

    assert f"blocked on {at}" in firm.command("accept", "2021-02-17", "A", "--reason", "x", status=1).stderr
    firm.command("accept", at, "A", "--reason", "it's real")
    firm.run(first=at)
    assert not firm.rows(BLOCKED) and firm.value("SELECT reason FROM acceptances") == "it's real"
    assert firm.value(pnl) == pytest.approx(100 * slipped.A.diff()[at])

    firm.load(prices=prices.loc[[at]] * 100)
    assert firm.rows(BLOCKED) == [(at, "A")]
    firm.load(prices=prices)
    firm.run(first=at)
    assert not firm.rows(BLOCKED) and firm.value(pnl) == pytest.approx(100 * prices.A.diff()[at])


def test_three_values_are_enough(firm):
    firm.load(prices="Date,X / 2024-03-04,512.0 / 2024-03-05,5.15 / 2024-03-06,514.0")
    assert firm.rows(BLOCKED) == [("2024-03-05", "X")]


def test_a_lasting_change_of_units_stays_blocked_until_its_first_day_is_accepted(firm):
    prices = share()
    prices.iloc[8:] *= 100
    firm.load(prices=prices[:8], positions=HELD, models=books.ONE_MODEL)
    for start in range(8, 40, 4):
        firm.load(prices=prices[start : start + 4])
    assert len(firm.rows(BLOCKED)) == 32
    assert "blocked: see reporting.findings" in firm.run().failures[0].reason
    firm.command("accept", f"{prices.index[8]:%F}", "A", "--reason", "redenominated")
    assert not firm.rows(BLOCKED)


def test_the_sample_with_real_slips(firm, reference):
    contents = Contents()
    contents.add(Source.of_file("prices", reference / "samples/yfinance_aet_l_100x.csv"), Options("AET"))
    store(firm.settings, contents)
    assert firm.rows("SELECT count(*), min(value) > 14 FROM findings WHERE severity = 'blocking'") == [(9, True)]


def real_data(reference):
    files = [path for path in sorted((reference / "data").glob("*.csv")) if path.stem != "dem_gbp_returns"]
    frames = {path.stem: pd.read_csv(path, index_col=0, parse_dates=True) for path in files}
    return pd.concat([frame.add_prefix(f"{name} ") for name, frame in frames.items()], axis=1, sort=True).rename_axis(
        "date"
    )


@pytest.mark.parametrize("declared", [False, True])
def test_no_real_move_is_blocked_and_warnings_are_few(firm, reference, declared):
    data = real_data(reference)
    kinds = {"treasury_yields": "rate", "tbill": "rate", "vix": "vol"}
    factors = pd.DataFrame({"factor": data.columns, "kind": [kinds.get(name.split()[0]) for name in data]})
    firm.load(prices=data, **{"factors": factors} if declared else {})
    found = firm.rows("SELECT severity, finding, message FROM findings")
    assert {row[0] for row in found} == {"warning"} and len(found) <= (20 if declared else 45)
    # The crashes are among the large moves, since nothing in a price tells one from a spin-off.
    assert len([row for row in found if row[1] != "large_move"]) <= 10
    assert any('"stocks AAPL"' in row[2] and "2000-09-29" in row[2] and row[1] == "split" for row in found)


def test_planted_slips_are_all_caught(firm, reference):
    data, random, planted = real_data(reference).filter(regex="^(?!treasury|tbill)"), np.random.default_rng(0), set()
    for name in data:
        days = data[name].dropna().index
        wildest = np.log(data[name].dropna().abs()).diff().abs().idxmax()
        start = random.integers(len(days) - 5)
        for day in {*days[random.choice(len(days), 12)], days[0], days[-1], wildest, *days[start : start + 5]}:
            data.loc[day, name] *= random.choice([100, 0.01])
            planted.add((f"{day:%F}", name))
    firm.load(prices=data)
    assert set(firm.rows(BLOCKED)) == planted


def test_warnings_on_values(firm):
    prices = share(80).assign(Spike=lambda own: own.A, Flat=lambda own: own.A, Halved=lambda own: own.A)
    prices.iloc[40, 1] *= 1.6
    prices.iloc[60:, 2] = prices.A.iloc[60]
    prices.iloc[50:, 3] /= 2
    for part in (prices[:30], *(prices[start : start + 5] for start in range(30, 80, 5)), prices[["A"]][5:6] * 1.1):
        firm.load(prices=part)
    assert firm.rows("SELECT factor, finding, date FROM findings WHERE severity = 'warning' ORDER BY 1") == [
        (name, finding, prices.index[at].date())
        for name, finding, at in [
            ("A", "revision", 5),
            ("Flat", "unchanged", 69),
            ("Halved", "split", 50),
            ("Spike", "spike", 40),
        ]
    ]


def test_a_carried_rate_is_shown_as_stale_until_it_arrives(firm):
    rates = pd.DataFrame(
        {"EURUSD": 1 + np.arange(40) / 1000}, pd.bdate_range(end="2024-03-28", periods=40, name="date")
    )
    rates.loc[pd.Timestamp("2024-04-02")] = 1.2
    firm.load(
        prices=rates,
        instruments="instrument,type,currency / E,cash,EUR",
        portfolios="portfolio,calendar / P,XNYS",
        positions="date,portfolio,instrument,quantity / 2024-03-26,P,E,1000",
        models=books.ONE_MODEL,
    )
    firm.run()
    assert firm.value("SELECT max(market_value) FROM estimates WHERE as_of = '2024-04-01'") == pytest.approx(1039)
    ((day, finding, message),) = firm.rows("SELECT date::text, finding, message FROM findings WHERE run_id = 1")
    assert (day, finding) == ("2024-04-01", "stale") and "that of 2024-03-28" in message
    firm.load(prices="date,EURUSD / 2024-04-01,1.1")
    assert not firm.rows("SELECT FROM findings WHERE run_id = 1")


def test_missing_prices_and_positions_that_did_not_arrive(firm):
    prices = books.prices(days=40, holidays=0)[["A", "B"]]
    prices.iloc[-8:, 1] = np.nan
    daily = "".join(f" / {day:%F},Daily,A,1" for day in prices.index[-5:-1])
    firm.load(prices=prices, positions=HELD + " / 2021-01-04,Q,B,1" + daily, models=books.ONE_MODEL)
    assert any("2 data warning(s)" in text for text in firm.run().warnings)
    assert firm.rows("SELECT finding, factor, portfolio FROM findings WHERE date = '2021-02-26' ORDER BY 1") == [
        ("missing", "B", None),
        ("positions", None, "Daily"),
    ]


@pytest.mark.parametrize("gap", [False, True])
def test_a_split_changes_no_figure(new_firm, gap):
    adjusted, split, twice = new_firm(), new_firm(), new_firm()
    prices, day = share(60), "2021-02-16"
    prices.loc[day] *= np.nan if gap else 1
    quoted = prices.copy()
    quoted.loc[:"2021-02-15"] *= 4
    files = {"models": books.ONE_MODEL, "stresses": "stress,from,to / Past,2021-02-10,2021-02-22"}
    files["portfolios"] = "portfolio,calendar / P,weekdays"
    later, splits = " / 2021-03-10,P,A,300", f"date,factor,ratio / {day},A,4:1"
    adjusted.load(prices=prices, positions=HELD + later, **files)
    split.load(prices=quoted, positions=HELD.replace("100", "25") + later, splits=splits, **files)
    twice.load(prices=prices, positions=HELD.replace("100", "25") + later, splits=splits, **files)
    for firm in (adjusted, split, twice):
        firm.run(last="2021-02-17")
        firm.run()
    # Four is a power of two, so nothing is rounded differently.
    assert_same(split.views(), adjusted.views())
    assert_same(twice.views(), adjusted.views())
    np.testing.assert_allclose(*(firm.rows("SELECT pnl FROM stresses ORDER BY as_of") for firm in (split, adjusted)))
    assert [firm.value("SELECT is_applied FROM splits") for firm in (split, twice)] == [True, False]
    assert not split.rows("SELECT FROM findings WHERE run_id IS NULL AND factor IS NOT NULL")


def test_400_then_101_is_one_percent_with_its_split_and_a_warning_without(firm):
    prices = pd.DataFrame({"A": [400.0] * 29 + [101]}, share(30).index)
    firm.load(prices=prices, positions=HELD, models=books.ONE_MODEL)
    assert firm.rows("SELECT severity, finding FROM findings") == [("warning", "split")]
    firm.load(splits="date,factor,ratio / 2021-02-12,A,4")
    firm.run()
    assert firm.value("SELECT hypothetical FROM pnl WHERE date = '2021-02-12'") == pytest.approx(0.01 * 40_000)
    assert not firm.rows("TABLE findings")


def test_an_option_held_over_a_split_fails_by_name(firm):
    prices = share().assign(V=20.0, R=1.0)
    prices.loc["2021-02-16":, "A"] /= 2
    firm.load(
        prices=prices,
        factors="factor,kind,curve,tenor / V,vol,, / R,rate,C,1Y",
        instruments="instrument,type,factor,right,strike,maturity,vol,curve / O,option,A,call,100,2022-01-03,V,C",
        positions=HELD.replace(",A,", ",O,"),
        splits="date,factor,ratio / 2021-02-16,A,2",
        models=books.ONE_MODEL,
    )
    (failure,) = firm.run().failures
    assert str(failure.first_day) == "2021-02-16" and "before a split" in failure.reason


@pytest.mark.parametrize(
    "files",
    [
        {"factors": "factor,currency / A,GBp"},
        {"instruments": "instrument,type,factor,currency / A,linear,A,GBX"},
        {"factors": "factor,currency / A,GBp", "instruments": "instrument,type,factor,currency / A,linear,A,GBp"},
        {"factors": "factor,currency / A,GBp", "instruments": "instrument,type,factor,currency / A,linear,A,gbp"},
    ],
)
def test_100_shares_at_512_pence(firm, files):
    prices = share(22).assign(A=512.0)
    firm.load(prices=prices, positions=HELD, portfolios="portfolio,currency / P,GBP", models=books.ONE_MODEL, **files)
    firm.run()
    assert firm.rows("SELECT DISTINCT currency, market_value FROM estimates") == [("GBP", pytest.approx(512))]


def test_a_dry_run_says_how_it_read_and_stores_nothing(firm):
    firm.load(prices="date,OLD / 2024-01-02,1")
    before, folder = firm.row_counts(), firm.folder(prices="Report /  / Datum;A / 14.03.2024;1.234,5")
    said = firm.command("load", folder, "--dry-run").stdout
    assert all(part in said for part in ("semicolons", "decimal commas", "day first", '"Report"', "1 new"))
    assert firm.row_counts() == before
