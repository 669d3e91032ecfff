"""Stress tests, limits and what-ifs."""

import json

import pytest

from riskdb.errors import RiskdbError
from riskdb.store.server.database import Lock, take_turn
from riskdb.store.server.logins import login_url
from tests import books

STRESSES = """stress,from,to,factor,curve,risk_class,percent,points
    February,2021-02-01,2021-02-27,,,,,
    July,2021-07-01,2021-07-08,,,,,
    Crash,,,,,equity,-20,
    Crash,,,B,,,-50,
    Rates up,,,,ESTR,,,1
    Rates up,,,,,credit_spread,,0.25"""
LIMITS = """portfolio,measure,confidence,stress,limit,effective_from
    Firm,var,,,400,
    Firm,var_1d,0.99,,100,2021-07-01
    Firm,var_1d,,,none,2021-08-02
    Rates,es_1d,0.9,,90,
    Equity,stress_loss,,Crash,150,"""


def test_stresses_replay_a_period_or_apply_the_narrowest_shock(firm):
    book = books.trading()
    book["instruments"] += "\nZero,bond,,,0,,,2031-08-11,ESTR,CREDIT,,,,,"
    held = {"A": "A", "B": "B", "New": "NEW", "Vol": "Put", "Rates": "Zero"}
    positions = ["date,portfolio,instrument,quantity", *(f"2021-07-01,{name},{one},100" for name, one in held.items())]
    book["prices"].loc[:"2021-02-10", "VOL2"] = None
    firm.load(**book | {"positions": " / ".join(positions), "stresses": STRESSES})
    assert "1 stress result(s) could not be computed, such as Vol: February" in str(firm.run().warnings)
    found = {
        row[:2]: row[2] for row in firm.rows("SELECT portfolio, stress, pnl FROM stresses WHERE as_of = '2021-08-13'")
    }
    values = dict(firm.rows("SELECT portfolio, market_value FROM estimates WHERE as_of = '2021-08-13' AND is_official"))
    february = book["prices"].ffill().loc["2021-02-26"] / book["prices"].ffill().loc["2021-02-01"] - 1
    shares = {("A", "Crash"): -0.2, ("B", "Crash"): -0.5, ("A", "Rates up"): 0, ("Vol", "Crash"): 0}
    shares |= {("A", "February"): february.A, ("New", "February"): february.B, ("Rates", "Rates up"): -0.1175031}
    assert {key: found[key] / values[key[0]] for key in shares} == pytest.approx(shares)
    assert '"VOL2" has no usable value on 2021-02-01' in firm.value(
        "SELECT DISTINCT reason FROM stresses WHERE pnl IS NULL"
    )
    assert firm.value("SELECT min(as_of)::text FROM stresses WHERE stress = 'July'") == "2021-07-08"

    firm.load(stresses="stress,factor,percent / July,, / Crash,A,-10")
    firm.run("2021-08-13")
    assert dict(
        firm.rows("SELECT stress, pnl FROM stresses WHERE as_of = '2021-08-13' AND portfolio = 'A'")
    ) == pytest.approx({"Crash": -0.1 * values["A"], "February": found["A", "February"], "Rates up": 0})


def test_limits_apply_from_their_dates_and_need_no_run(firm):
    firm.load(**books.trading(), stresses=STRESSES)
    firm.run()
    assert not firm.load(limits=LIMITS).notes and firm.run().run_id is None
    var = firm.view("estimates", "portfolio = 'Firm' AND is_official AND confidence = 0.99 AND as_of < '2021-08-02'")
    limits = [400 if day < "2021-07-01" else 100 for day in var.as_of]
    use = firm.rows("SELECT limit_amount, used, utilisation FROM limit_use WHERE portfolio = 'Firm' ORDER BY as_of")
    assert use == [(limit, used, used / limit) for limit, used in zip(limits, var.var_1d, strict=True)]
    assert (
        0
        < firm.value("SELECT count(*) FROM breaches WHERE portfolio = 'Firm'")
        == (var.var_1d > limits).sum()
        < len(var)
    )
    assert firm.rows(
        "SELECT used FROM limit_use WHERE portfolio <> 'Firm' AND as_of = '2021-08-13' ORDER BY portfolio"
    ) == [
        *firm.rows("SELECT -pnl FROM stresses WHERE (portfolio, stress, as_of) = ('Equity', 'Crash', '2021-08-13')"),
        *firm.rows("SELECT es_1d FROM estimates WHERE (portfolio, confidence, as_of) = ('Rates', 0.9, '2021-08-13')"),
    ]


@pytest.mark.parametrize(
    ("kind", "text", "message"),
    [
        ("limits", "Frim,var,,,1", 'Did you mean "Firm"'),
        ("limits", "Firm,var,,,-1", "not above zero"),
        ("limits", "Firm,var,99,,1", "Write it like 0.99"),
        ("limits", "Firm,es,0.975,,1", "does not compute the confidence 0.975"),
        ("limits", "Firm,stress,,,1", "needs a stress"),
        ("limits", "Firm,stress,,Boom,1", 'no stress "Boom"'),
        ("stresses", "S,2021-03-01,2021-02-01,,,,", "is not before"),
        ("stresses", "S,2021-03-01,,,,,", "A past period has from and to"),
        ("stresses", "S,,,A,,-5,1", "one of percent and points"),
        ("stresses", "S,,,A,,-100,", "to zero or below"),
        ("stresses", "S,,,,equities,-5,", 'moves no factor. Did you mean "equity"'),
    ],
)
def test_bad_limits_and_stresses_are_refused(firm, kind, text, message):
    firm.load(**books.trading())
    header = (
        "portfolio,measure,confidence,stress,limit"
        if kind == "limits"
        else "stress,from,to,factor,risk_class,percent,points"
    )
    with pytest.raises(RiskdbError, match=f"{kind}.csv line 2: .*{message}"):
        firm.load(**{kind: f"{header} / {text}"})


def published(firm, day):
    queries = [
        *(
            f"portfolio, '{name}', confidence, NULL, {name} FROM estimates WHERE is_official AND"
            for name in ("var_1d", "es_1d", "var_10d")
        ),
        "portfolio, 'market_value', NULL, NULL, market_value FROM estimates WHERE is_official AND",
        "portfolio, 'capital', NULL, NULL, charge FROM capital WHERE",
        "portfolio, 'stress_loss', NULL, stress, -pnl FROM stresses WHERE",
    ]
    return {
        row[:4]: row[4]
        for query in queries
        for row in firm.rows(f"SELECT {query} as_of = %s AND portfolio <> 'Rates'", day)
    }


def test_a_what_if_equals_the_run_after_its_trades_are_loaded(firm):
    firm.load(**books.trading(), stresses=STRESSES, limits=LIMITS)
    firm.run()
    instruments = "instrument,type,factor,multiplier / Mini,future,A,5"
    folder = firm.folder(
        trades="instrument,quantity,amount,portfolio / NEW,-20,, / Mini,,3000, / Note,5000,,Gone",
        instruments=instruments,
    )
    before, counts = published(firm, "2021-08-13"), firm.row_counts()
    arguments = "whatif", folder / "trades.csv", "--portfolio", "Equity", "--instruments", folder / "instruments.csv"
    lines = json.loads(firm.command(*arguments, "--format", "json").stdout)
    assert firm.row_counts() == counts and "use_after" in firm.command(*arguments).stdout

    rows = [
        "Equity,NEW,30,",
        "Equity,Unquoted,200,",
        "Equity,Mini,,3000",
        "Gone,Call,-20,",
        "Gone,Short,,8000",
        "Gone,Note,5000,",
    ]
    firm.load(
        instruments=instruments, positions=" / 2021-08-13,".join(["date,portfolio,instrument,quantity,amount", *rows])
    )
    firm.run("2021-08-13")
    found = {(line["portfolio"], line["measure"], line["confidence"], line["stress"]): line for line in lines}
    for side, expected in {"before": before, "after": published(firm, "2021-08-13")}.items():
        assert {key: line[side] for key, line in found.items()} == pytest.approx(expected, rel=1e-12)
    crash = found["Equity", "stress_loss", None, "Crash"]
    assert [(crash["use_after"], crash["breach"])] == firm.rows(
        "SELECT utilisation, is_breach FROM limit_use WHERE portfolio = 'Equity' AND as_of = '2021-08-13'"
    )


def test_a_what_if_before_any_run_and_its_refusals(firm):
    firm.load(**books.simple())

    def what_if(text, *more, status=1):
        done = firm.command("whatif", firm.folder(trades=text) / "trades.csv", "--portfolio", *more, status=status)
        return done.stderr if status else json.loads(done.stdout)

    closed = what_if("instrument,quantity / A,-100", "P", "--format", "json", status=0)
    assert {line["after"] for line in closed if line["portfolio"] == "P"} == {0} and all(
        line["before"] for line in closed
    )
    assert 'trades.csv line 3: no instrument or factor "AA"' in what_if("instrument,quantity / B,1 / AA,1", "Top")
    assert 'line 2: "Q" is not "P" or below it' in what_if("instrument,quantity,portfolio / A,1,Q", "P")
    assert "2021-03-06 is no day" in what_if("instrument,quantity / A,1", "P", "--date", "2021-03-06")
    assert "needs 21 days" in what_if("instrument,quantity / A,1", "P", "--date", "2021-01-06")


def test_a_what_if_needs_only_the_right_to_read_and_waits_for_no_load(firm):
    firm.load(**books.trading(), stresses=STRESSES, limits=LIMITS)
    firm.run()
    folder = firm.folder(
        trades="instrument,quantity / Mini,5 / EUR,100", instruments="instrument,type,factor / Mini,future,A"
    )
    asked = "whatif", folder / "trades.csv", "--portfolio", "Equity", "--instruments", folder / "instruments.csv"
    as_owner, reader = firm.command(*asked).stdout, login_url(firm.settings.database_url, "reader")
    with firm.connect() as loading, loading.transaction():
        take_turn(loading, Lock.LOAD)
        assert firm.command(*asked, RISKDB_DATABASE_URL=reader).stdout == as_owner and "capital" in as_owner
