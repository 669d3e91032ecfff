"""Scenario P&L from other systems, beside the same positions revalued by riskdb."""

import io

import numpy as np
import pandas as pd
import pytest

from riskdb.corrections.rename import rename
from riskdb.errors import RiskdbError
from riskdb.ingest.inbox_rules import kind_of
from riskdb.on_demand.replay import replay
from tests import books
from tests.firm import assert_close

PRICES = books.prices(3, 160, holidays=0)[["A", "B", "C", "EURUSD"]]
DAYS = PRICES.index.strftime("%F").tolist()
HELD, QUANTITIES = DAYS[-4:], {"B": 300, "C": -5}
MODELS = """
plain = { method = "historical", window = 40, confidence = [0.99, 0.9] }
aged = { method = "age_weighted", window = 30 }
normal = { method = "parametric", window = 40, volatility = { model = "ewma" } }
tail = { method = "evt", window = 100, refit = 5 }
"""
STRESS = f"basel_2.5,{DAYS[5]},{DAYS[45]}"
FIRM = {
    "models": MODELS,
    "portfolios": f"""portfolio,parent,currency,regime,stress_from,stress_to
        Firm,,USD,{STRESS} / Cash,Firm,,,, / Exotics,Firm,EUR,{STRESS}""",
}
MARKET = {"prices": PRICES, "factors": "factor,currency / B,EUR / C,EUR"}


def positions(*rows):
    return "date,portfolio,instrument,quantity / " + " / ".join(f"{HELD[0]},{row}" for row in rows)


def vectors(days=HELD):
    """What a front office would send for the shares of Exotics."""
    returns = PRICES.pct_change()[1:]
    return pd.DataFrame(
        {"date": day, "portfolio": "Exotics", "instrument": name, "scenario_date": str(when.date())}
        | {"pnl": quantity * PRICES[name][day] * change, "market_value": quantity * PRICES[name][day]}
        for day in days
        for name, quantity in QUANTITIES.items()
        for when, change in returns[name][:day].items()
    )


def wide(long):
    return long.pivot(
        index=["date", "portfolio", "instrument", "market_value"], columns="scenario_date", values="pnl"
    ).reset_index()


def own_pnl():
    moves = (PRICES[list(QUANTITIES)].diff() * QUANTITIES).sum(axis=1)
    return pd.DataFrame({"date": HELD[1:], "portfolio": "Exotics", "hypothetical": moves[HELD[1:]].to_numpy()})


def parquet(frame):
    return frame.astype({"date": "date32[pyarrow]"}).to_parquet(index=False, row_group_size=100)


@pytest.fixture
def revalued(new_firm):
    firm = new_firm()
    firm.load(**FIRM, **MARKET, positions=positions("Cash,A,100", "Exotics,B,300", "Exotics,C,-5"))
    firm.run()
    return firm


def assert_same_figures(firm, expected, where):
    for view in ("estimates", "pnl", "backtest", "capital", "contributions", "traffic_light"):
        wanted = expected.view(view, where)
        assert len(wanted)
        pd.testing.assert_frame_equal(firm.view(view, where), wanted, rtol=1e-9, obj=view)
    for query in (
        "portfolio, as_of, svar_10d FROM stressed",
        "portfolio, scenario_date, pnl FROM worst_scenarios",
        "portfolio, child, confidence, var_1d, es_1d, standalone_var_1d FROM child_contributions",
    ):
        found, wanted = (
            pd.DataFrame(own.rows(f"SELECT {query} WHERE {where} ORDER BY 1, 2, 3")) for own in (firm, expected)
        )
        pd.testing.assert_frame_equal(found, wanted, rtol=1e-9, obj=query)


@pytest.mark.parametrize("layout", ["long", "wide", "long Parquet", "wide Parquet"])
def test_vectors_give_the_figures_of_their_positions_under_a_mixed_parent(new_firm, revalued, layout):
    firm, table = new_firm(), vectors().sample(frac=1, random_state=0)
    table = wide(table) if "wide" in layout else table
    supplied = {"scenario_pnl": parquet(table) if "Parquet" in layout else table, "pnl": own_pnl()}
    firm.load(**FIRM, **MARKET, positions=positions("Cash,A,100"), **supplied)
    firm.run()
    assert not firm.rows("TABLE failures")
    assert_same_figures(firm, revalued, "true")
    classes = dict(
        firm.rows("SELECT risk_class, var_1d FROM class_contributions WHERE portfolio = 'Firm' AND confidence = 0.99")
    )
    children = dict(firm.rows("SELECT child, var_1d FROM child_contributions WHERE confidence = 0.99"))
    assert classes == pytest.approx({"equity": children["Cash"], "supplied": children["Exotics"]})
    assert not replay(firm.settings, 1).differences
    stored = pd.DataFrame(firm.rows(f"SELECT {', '.join(vectors())} FROM scenario_pnl"), columns=list(vectors()))
    keys = ["date", "instrument", "scenario_date"]
    assert_close(stored.astype({"date": str, "scenario_date": str}), vectors(), keys, check_exact=True)


def test_a_firm_with_only_vectors_and_pnl_needs_no_prices(new_firm, revalued):
    firm = new_firm()
    portfolios = f"portfolio,currency,regime,stress_from,stress_to / Exotics,EUR,{STRESS}"
    firm.load(models=MODELS, portfolios=portfolios, scenario_pnl=vectors(HELD[:2]), pnl=own_pnl())
    firm.run()
    firm.load(scenario_pnl=vectors(HELD[2:]))
    assert not firm.rows("TABLE outdated_figures")
    firm.run()
    assert not firm.rows("TABLE failures")
    for view in ("estimates", "backtest", "capital"):
        pd.testing.assert_frame_equal(firm.view(view), revalued.view(view, "portfolio = 'Exotics'"), rtol=1e-9)
    assert "Exotics" in firm.command("sql", "TABLE scenario_pnl_sets").stdout


def test_just_a_window_and_a_stress_period_are_enough_and_the_window_never_reaches_into_the_period(firm):
    table, models = vectors(HELD[-1:]), 'plain = { method = "historical", window = 40 }'
    table = table[table.scenario_date.between(DAYS[5], DAYS[45]) | (table.scenario_date >= DAYS[-40])]
    portfolios = f"portfolio,calendar,regime,stress_from,stress_to / Exotics,scenario_pnl,{STRESS}"
    firm.load(models=models, portfolios=portfolios, scenario_pnl=table, prices=PRICES[-3:])
    firm.run()
    totals = table.groupby("scenario_date").pnl.sum()
    assert firm.value("SELECT min(pnl) FROM worst_scenarios") == pytest.approx(totals[-40:].min())
    assert firm.value("SELECT svar_10d FROM stressed") == pytest.approx(-totals[:-40].min() * 10**0.5)
    firm.load(scenario_pnl=table[table.scenario_date != DAYS[-40]])
    firm.run(outdated=True)
    assert f"no scenario between {DAYS[45]} and {DAYS[-39]}" in firm.value("SELECT reason FROM failures")


def reasons(firm, where="true"):
    return dict(firm.rows(f"SELECT portfolio, reason FROM failures WHERE {where}"))


def test_what_vectors_cannot_give_fails_by_name_and_is_put_right_by_a_load(firm):
    table = vectors(HELD[:3]).drop(columns="market_value")
    holed = table[(table.date != HELD[1]) | (table.instrument != "C") | (table.scenario_date != DAYS[-20])]
    models = 'plain = { method = "historical", window = 40 } / scaled = { method = "volatility_weighted", window = 40 }'
    stresses = "stress,risk_class,percent / Crash,equity,-20"
    firm.load(
        **FIRM | {"models": models}, **MARKET, positions=positions("Cash,A,100"), scenario_pnl=holed, stresses=stresses
    )
    firm.run()
    for where, words in {
        f"model = 'plain' AND as_of = '{HELD[1]}'": f'"C" of "Exotics" has no P&L for the scenario of {DAYS[-20]}',
        f"model = 'plain' AND as_of = '{HELD[3]}'": f'"Exotics" has no vectors of scenario P&L for {HELD[3]}',
        "model = 'scaled'": 'Model "scaled" needs the moves of single factors, and "Exotics" has vectors',
        "model IS NULL OR model = ''": 'Load the hypothetical P&L of "Exotics" for that day',
    }.items():
        found = reasons(firm, where)
        assert found.keys() == {"Firm", "Exotics"} and all(words in reason for reason in found.values()), found
    assert firm.rows("SELECT DISTINCT portfolio FROM pnl") == [("Cash",)]
    assert firm.rows("SELECT DISTINCT portfolio FROM stresses WHERE pnl IS NOT NULL") == [("Cash",)]
    assert "no market value" in firm.value("SELECT DISTINCT note FROM estimates WHERE portfolio = 'Firm'")

    closing = f"date,portfolio,instrument,scenario_date,pnl / {HELD[3]},Exotics,none,{HELD[3]},0"
    firm.load(scenario_pnl=table, pnl=own_pnl())
    assert "ends the vectors" in firm.load(scenario_pnl=closing).notes[0]
    firm.run(outdated=True)
    assert not reasons(firm, "model IS DISTINCT FROM 'scaled'") and firm.value("SELECT count(*) FROM pnl") == 9
    last = dict(firm.rows("SELECT portfolio, var_1d FROM estimates WHERE as_of = %s AND is_official", HELD[3]))
    assert last == {"Firm": last["Cash"], "Cash": last["Cash"]}


def test_a_loaded_pnl_that_covers_positions_too_is_not_added_to_them_again(firm):
    firm.load(**FIRM, **MARKET, positions=positions("Cash,A,100", "Exotics,B,1"), scenario_pnl=vectors(), pnl=own_pnl())
    firm.run()
    assert list(reasons(firm)) == ["Firm"] and 'P&L of "Firm" for that day' in reasons(firm)["Firm"]


def test_vectors_are_corrected_withdrawn_and_renamed(firm):
    firm.load(**FIRM, **MARKET, positions=positions("Cash,A,100"), scenario_pnl=vectors(), pnl=own_pnl())
    firm.run()
    before, table = firm.view("estimates"), vectors(HELD[1:2])
    assert firm.load(scenario_pnl=wide(table)).load_id is None
    wrong = firm.load(scenario_pnl=table[table.instrument == "B"])
    assert "replace more" in wrong.notes[0] and not wrong.changes
    assert sorted(firm.rows("SELECT DISTINCT portfolio FROM outdated_figures")) == [("Exotics",), ("Firm",)]
    firm.run(outdated=True)
    differs = firm.view("estimates").var_1d != before.var_1d
    assert set(before.as_of[differs]) == {HELD[1]} and set(before.portfolio[differs]) == {"Exotics", "Firm"}
    moment = firm.value("SELECT now()")
    firm.withdraw(wrong.load_id)
    firm.run(outdated=True)
    pd.testing.assert_frame_equal(firm.view("estimates"), before)
    assert not replay(firm.settings, 2).differences
    assert (
        firm.value("SELECT count(DISTINCT instrument) FROM scenario_pnl_known_at(%s) WHERE date = %s", moment, HELD[1])
        == 1
    )
    rename(firm.settings, "Exotics", "Structured")
    assert firm.rows("SELECT DISTINCT portfolio FROM scenario_pnl_sets") == [("Structured",)]
    assert not firm.rows("TABLE outdated_figures")


HEAD = "date,portfolio,instrument,scenario_date,pnl / 2024-03-04,P,X,2024-03-01,5"


@pytest.mark.parametrize(
    "text, words",
    [
        (f"{HEAD} / 2024-03-04,P,X,2024-03-01,6", "line 3: this repeats scenario_pnl.csv line 2"),
        (f"{HEAD} / 2024-03-04,P,X,,6", "line 3: the scenario_date is empty"),
        (f"{HEAD} / 2024-03-04,P,Y,2024-03-01,six", 'line 3: pnl "six" is not a number'),
        (f"{HEAD} / 2024-03-04,P,Total,2024-03-01,5", "would count the other vectors twice"),
        (f"{HEAD} / 2024-03-04,p,X,2024-03-01,6", 'Did you mean "P"'),
        (f"{HEAD} / 2024-03-04,P,Y,2024-03-01,€6", 'currency is €, and "P" is measured in USD'),
        ("date,portfolio,instrument,scenario_date,pnl / 2024-03-01,P,X,2024-03-04,5", "are not exchanged"),
        ("date,portfolio,instrument,1,2 / 2024-03-04,P,X,5,6", "has no scenarios"),
        ("date,portfolio,instrument,pnl,2024-03-01 / 2024-03-04,P,X,5,6", "mixes two layouts"),
        ("date,portfolio,instrument,2024-03-01,1 Mar 2024 / 2024-03-04,P,X,5,6", "two columns for the scenario"),
        ("date,portfolio,instrument,01/03/2024,04/03/2024 / 2024-03-04,P,X,5,6", "--date-format dmy"),
        ("date,portfolio,instrument,currency,2024-03-01 / 2024-03-04,P,X,JPY,5", "currency is JPY"),
        ("date,portfolio,instrument,scenario_date,pnl", "no "),
    ],
)
def test_a_doubtful_file_is_refused(firm, text, words):
    with pytest.raises(RiskdbError, match=words):
        firm.load_file("scenario_pnl", text)
    assert not firm.rows("TABLE loads")


def test_parquet_keeps_its_numbers_and_is_checked_as_text_is(firm):
    table = pd.read_csv(io.StringIO(f"{HEAD}\n2024-03-04, P ,7,2024-03-01,0".replace(" / ", "\n"))).assign(
        pnl=[5e-324, -1e300]
    )
    firm.load_file("scenario_pnl", parquet(table.assign(desk=["a", None])), where=["desk!=b"])
    assert firm.rows("SELECT portfolio, instrument, pnl FROM scenario_pnl ORDER BY 2") == [
        ("P", "7", -1e300),
        ("P", "X", 5e-324),
    ]
    for wrong, words in [
        ({"pnl": [1.0, np.inf]}, "row 2: pnl is infinite"),
        ({"instrument": ["X", None]}, "row 2: the instrument is empty"),
        ({"instrument": ["X", " "]}, "row 2: the instrument is empty"),
        ({"scale": [1.0, 1000.0]}, "row 2: the column"),
        ({"currency": ["USD", "EUR"]}, "row 2: the column"),
    ]:
        with pytest.raises(RiskdbError, match=words):
            firm.load_file("scenario_pnl", parquet(table.assign(**wrong)))


def test_the_inbox_tells_vectors_from_pnl(tmp_path):
    for name, kind in {
        "scenario_pnl 0304.csv": "scenario_pnl",
        "Exotics-ScenarioPnL.csv": "scenario_pnl",
        "pnl.csv": "pnl",
    }.items():
        (tmp_path / name).touch()
        assert kind_of(tmp_path / name, name, []) == kind


def test_a_parent_counts_the_scenarios_and_the_pnl_of_a_day_on_which_it_is_closed(firm):
    days = pd.bdate_range("2025-05-01", "2025-06-20").strftime("%F")
    table = pd.DataFrame(
        {
            "date": day,
            "portfolio": "London",
            "instrument": "X",
            "scenario_date": when,
            "pnl": {"2025-05-26": -900}.get(when, 7 - at),
        }
        for day in days[-3:]
        for at, when in enumerate(days[days <= day])
    )
    portfolios = "portfolio,parent,calendar / New York,,XNYS / London,New York,weekdays"
    pnl = "date,portfolio,hypothetical / 2025-06-19,London,-10 / 2025-06-20,London,-5"
    firm.load(
        scenario_pnl=table, portfolios=portfolios, pnl=pnl, models='plain = { method = "historical", window = 25 }'
    )
    firm.run()
    assert firm.value("SELECT hypothetical FROM pnl WHERE portfolio = 'New York'") == -15
    for view in ("estimates", "contributions"):
        found = dict(firm.rows(f"SELECT portfolio, var_1d FROM {view} WHERE as_of = '2025-06-20'"))
        assert found == pytest.approx({"London": 900, "New York": 900 + list(days).index("2025-05-27") - 7})


def test_doubtful_vectors_draw_a_warning(firm):
    firm.load(**MARKET, positions=positions("Exotics,B,1"))
    table = vectors(HELD[:1]).eval("pnl = pnl + market_value")
    notes = " ".join(firm.load(scenario_pnl=table[~table.scenario_date.between(DAYS[50], DAYS[54])]).notes)
    assert "the same sign" in notes and "weekdays in a row" in notes and "counts twice" in notes
