"""The standardised charge from CRIF files, through `load` and `run`."""

import math

import numpy as np
import pandas as pd
import pytest

from riskdb.errors import RiskdbError
from tests.firm import assert_close

DAY = "2024-04-01"
HEADER = "portfolio,Trade ID,RiskType,Qualifier,Bucket,Label1,Label2,Amount,AmountCurrency"
TREE = "portfolio,parent,regime / Bank,,frtb_standardised / Long,Bank, / Short,Bank,"
DESKS = f"{HEADER} / Long,T1,EQ_DELTA,Acme,5,,SPOT,1000,USD / Short,T2,EQ_DELTA,Acme,5,,SPOT,-400,USD"


def load(firm, rows, date=DAY, header=HEADER):
    return firm.load_file("crif", rows if rows.startswith(header) else f"{header} / {rows}", date=date)


def charges(firm, day=DAY):
    return dict(firm.rows("SELECT portfolio, charge FROM standardised_totals WHERE as_of = %s", day))


def test_every_reference_case_is_reproduced(firm, reference):
    firm.command("load", "crif", reference / "standardised" / "sensitivities.csv", "--date", DAY)
    firm.command("run")
    expected = pd.read_csv(reference / "standardised" / "expected.csv")
    found = firm.rows(f"SELECT {', '.join(expected)} FROM standardised WHERE as_of = %s", DAY)
    keys = ["portfolio", "risk_class", "measure"]
    assert_close(pd.DataFrame(found, columns=list(expected)), expected, keys, rtol=1e-9, atol=1e-6)
    books = "SELECT round(charge::numeric, 2)::text, scenario FROM standardised_totals WHERE portfolio ~ '^book'"
    assert firm.rows(f"{books} ORDER BY portfolio") == [
        ("32082720.99", "low"),
        ("29411501.50", "low"),
        ("24126051.84", "high"),
    ]
    for kind in ("desk", "trade"):
        shares = firm.rows("SELECT portfolio, sum(charge) FROM standardised_shares WHERE kind = %s GROUP BY 1", kind)
        assert dict(shares) == pytest.approx(charges(firm), rel=1e-9, abs=1e-6)
    assert firm.value("SELECT count(*) FROM crif") == 2952
    assert "is reproduced" in firm.command("replay", 1).stdout


def test_a_parent_nets_its_desks_and_has_capital_without_prices(firm):
    firm.load(portfolios=TREE)
    load(firm, DESKS)
    assert not firm.run().failures
    assert charges(firm) == pytest.approx({"Bank": 180, "Long": 300, "Short": 120})
    shares = firm.rows("SELECT name, charge FROM standardised_shares WHERE portfolio = 'Bank'")
    assert dict(shares) == pytest.approx({"Long": 300, "Short": -120, "T1": 300, "T2": -120})
    bucket = firm.rows("SELECT bucket, medium, net FROM standardised_buckets WHERE portfolio = 'Short'")
    assert bucket == [("5", pytest.approx(120), pytest.approx(-120))]
    assert firm.rows("SELECT portfolio, charge, rwa, lacks FROM capital") == [("Bank", 180, 2250, None)]
    assert firm.run().run_id is None

    firm.load(charges=f"date,portfolio,charge,amount / {DAY},Bank,standardised,500")
    firm.run()
    assert firm.value("SELECT charge FROM capital") == 500 and charges(firm)["Bank"] == 180


def test_a_correction_is_listed_then_computed_and_can_be_withdrawn(firm):
    firm.load(portfolios=TREE)
    first = load(firm, DESKS).load_id
    firm.run()
    second = load(firm, "Short,T2,EQ_DELTA,Acme,5,,SPOT,-900,USD").load_id
    assert firm.rows("SELECT DISTINCT portfolio FROM outdated_figures ORDER BY 1") == [("Bank",), ("Short",)]
    assert "300.00" not in str(report := firm.run()) and "180.00 → 30.00" in str(report)
    assert charges(firm) == pytest.approx({"Bank": 30, "Long": 300, "Short": 270})
    assert not firm.rows("TABLE outdated_figures")
    firm.withdraw(second)
    firm.run()
    assert charges(firm)["Bank"] == firm.value("SELECT charge FROM capital") == 180
    firm.withdraw(first)
    firm.run()
    for view in ("standardised", "standardised_totals", "standardised_shares", "capital", "crif", "outdated_figures"):
        assert not firm.rows(f"TABLE {view}")
    assert all("is reproduced" in firm.command("replay", number).stdout for number in (1, 2, 3))


def test_a_signed_off_charge_changes_only_with_a_reason(firm):
    firm.load(portfolios=TREE)
    load(firm, DESKS)
    firm.run()
    firm.command("signoff", DAY)
    load(firm, "Short,T2,EQ_DELTA,Acme,5,,SPOT,-900,USD")
    load(firm, DESKS, date="2024-04-30")
    firm.run()
    assert charges(firm)["Bank"] == charges(firm, "2024-04-30")["Bank"] == 180
    assert firm.rows("SELECT DISTINCT as_of::text, is_signed_off FROM outdated_figures") == [(DAY, True)]
    firm.run(outdated=True, reason="a wrong delta")
    query = "SELECT old_value, new_value FROM restatements WHERE portfolio = 'Bank' AND figure = 'standardised_totals'"
    assert firm.rows(query) == [pytest.approx((180, 30))] and not firm.rows("TABLE outdated_figures")


def test_a_desk_s_file_stands_until_its_next_or_until_it_is_ended(firm):
    firm.load(portfolios=TREE)
    load(firm, DESKS)
    load(firm, "Long,T1,EQ_DELTA,Acme,5,,SPOT,2000,USD", date="2024-04-02")
    load(firm, "Short,,RRAO_1_PERCENT,,,,,0,", date="2024-04-03")
    firm.run()
    found = firm.rows("SELECT charge, crif_date::text FROM standardised_totals WHERE portfolio = 'Bank' ORDER BY as_of")
    assert found == [(180, DAY), (480, DAY), (600, "2024-04-02")]


def test_a_renamed_desk_keeps_its_rows_and_its_share(firm):
    firm.load(portfolios=TREE)
    load(firm, DESKS)
    firm.run()
    firm.command("rename", "Long", "Cash equity")
    assert charges(firm) == pytest.approx({"Bank": 180, "Cash equity": 300, "Short": 120})
    assert firm.value("SELECT charge FROM standardised_shares WHERE portfolio = 'Bank' AND name = 'Cash equity'") == 300
    assert firm.run().run_id is None


def test_amounts_are_converted_at_the_day_s_rate_or_else_at_the_file_s(firm):
    load(firm, "P,T1,EQ_DELTA,Acme,5,,SPOT,1000,EUR")
    assert "no exchange rate links that to USD" in firm.command("run", status=3).stderr
    assert charges(firm) == {"P": None} and "EURUSD" in firm.value("SELECT reason FROM failures")
    load(firm, "P,T1,EQ_DELTA,Acme,5,,SPOT,1000,EUR,1100", header=f"{HEADER},AmountUSD")
    assert not firm.run().failures and charges(firm) == pytest.approx({"P": 330})
    firm.load(prices="date,EURUSD / 2024-03-27,1.19 / 2024-03-28,1.2")
    firm.run()
    assert charges(firm) == pytest.approx({"P": 360})


def test_a_parent_in_another_currency_sees_the_desk_s_fx_risk_from_its_own_side(firm):
    portfolios = "portfolio,parent,currency / Bank,,USD / Paris,Bank,EUR"
    firm.load(portfolios=portfolios, prices=f"date,EURUSD / {DAY},1.25")
    load(firm, "Paris,T1,FX_DELTA,USD,,,,1000,EUR")
    firm.run()
    weight = 0.15 / math.sqrt(2)
    assert charges(firm) == pytest.approx({"Paris": 1000 * weight, "Bank": 1250 * weight})
    found = firm.rows("SELECT bucket, net FROM standardised_buckets WHERE portfolio = 'Bank'")
    assert found == [("EUR", pytest.approx(-1250 * weight))]


@pytest.mark.parametrize(
    "terms, row, charge",
    [
        ({}, "GIRR_DELTA,EUR,,5,OIS,", 11 / 2**0.5),
        ({"girr_relief": "no"}, "GIRR_DELTA,EUR,,5,OIS,", 11),
        ({"fx_relief": "no"}, "FX_DELTA,EUR,,,,", 150),
        ({}, "CSR_NS_DELTA,Bank,8,5,BOND,Aa3", 15),
        ({"covered_bond_relief": "no"}, "CSR_NS_DELTA,Bank,8,5,BOND,AA-", 25),
        ({"standardised_rules": "eu"}, "CSR_NS_DELTA,Bank,9,5,BOND,", 10),
        ({"standardised_rules": "eu"}, "CSR_NS_DELTA,Index,20,5,CDS,", 50),
        ({"standardised_rules": "eu"}, "GIRR_DELTA,EUR,,INFL,HICP,", 16),
        ({"standardised_rules": "eu"}, "COMM_DELTA,EUA,3a,1,,", 400),
        ({"standardised_rules": "eu"}, "DRC_NS,Acme,Corporate,,SENIOR,CQS1", 5),
    ],
)
def test_the_rules_of_a_parent_apply_to_its_desks(firm, terms, row, charge):
    firm.load(portfolios=pd.DataFrame([{"portfolio": "Bank", **terms}, {"portfolio": "P", "parent": "Bank"}]))
    load(firm, f"P,{row},1000", header="portfolio,RiskType,Qualifier,Bucket,Label1,Label2,CreditQuality,Amount")
    firm.run()
    assert charges(firm) == pytest.approx({"Bank": charge, "P": charge})


def test_a_basel_parent_reads_an_eu_desk_s_buckets_by_the_eu_s_numbers(firm):
    firm.load(portfolios="portfolio,parent,standardised_rules / Group,,basel / Paris,Group,eu")
    load(firm, "Paris,T1,CSR_NS_DELTA,Bank,4,5,BOND,1000,")
    firm.run()
    assert dict(firm.rows("SELECT portfolio, bucket FROM standardised_buckets")) == {"Group": "3", "Paris": "4"}
    assert charges(firm) == pytest.approx({"Group": 50, "Paris": 50})


FULL = "portfolio,Variant,Sensitivity ID,RiskType,Qualifier,Bucket,Label1,Label2,Amount,CreditQuality,LongShortInd"


@pytest.mark.parametrize(
    "row, words",
    [
        (",,EQ_DELTA,Acme,14,,SPOT,1,,", 'the Bucket "14" is no bucket of EQ in the basel tables. Use 1 to 13.'),
        (",,CSR_NS_DELTA,Acme,20,5,CDS,1,,", "first give the portfolio standardised_rules eu"),
        (",,GIRR_DELTA,EUR,,7,OIS,1,,", 'the Label1 "7" is not one of its tenors. Use 0.25, 0.5'),
        (",,GIRR_VEGA,EUR,,1,2,1,,", 'the Label2 "2" is not one of its tenors'),
        ("Variant 2,,EQ_VEGA,Acme,5,1,,1,,", 'the Variant "Variant 2" gives Amount another meaning'),
        ("Variant 1b,,EQ_CURV,Acme,5,0.3,,1,,", "Export the row as Variant 1a."),
        ("Variant 1,,DRC_NS,Acme,Corporate,,SENIOR,1,A,", "Export the row as Variant 2."),
        (",,EQ_CURV,Acme,5,0.3,,1,,", 'the EQ_CURV of "Acme" has only its upward shock'),
        (",,EQ_CURV,Acme,5,0,,1,,", "is not a shock"),
        (",,EQ_DELTA,Acme,5,,,1,,", "the Label2 is empty. Use SPOT, REPO."),
        (",,EQ_DELTA,Acme,,,SPOT,1,,", "the Bucket is empty"),
        (",,EQ_DELTA,,5,,SPOT,1,,", "the Qualifier is empty"),
        (",,EQ_DELTA,Acme,5,,SPOT,,,", "the Amount is empty"),
        (",,EQ_DETLA,Acme,5,,SPOT,1,,", 'Did you mean "EQ_DELTA"?'),
        (",,Risk_IRCurve,EUR,1,5y,OIS,1,,", "is not a risk type of FRTB's standardised approach"),
        (",,FX_DELTA,UDS,,,,1,,", '"UDS" is not a currency'),
        (",,FX_VEGA,EUR,,1,,1,,", "is not a pair of currencies"),
        (",,DRC_NS,Acme,Retail,,SENIOR,1,A,", "Use Corporate, Sovereign, Municipal."),
        (",,DRC_NS,Acme,Corporate,,SENIOR,1,IG,", '"IG" is not a rating'),
        (",,DRC_NS,Acme,Corporate,,SENIOR,1,A,S", "the Amount has the other sign"),
        (",,DRC_SNC,Pool,Corporates,,,1,20,", "is not the risk weight of a tranche"),
        (",S1,FX_DELTA,EUR,,,,5,,", "this repeats crif.csv line 2"),
    ],
)
def test_a_bad_row_is_refused_with_its_line(firm, row, words):
    with pytest.raises(RiskdbError, match=r"^crif\.csv line 3: ") as refusal:
        load(firm, f"P,,S1,FX_DELTA,EUR,,,,5,, / P,{row}", header=FULL)
    assert words in str(refusal.value) and not firm.rows("TABLE loads")


def test_the_full_layout_and_other_spellings_read_alike(firm):
    header = (
        "Portfolio ID;Trade ID;Variant;Sensitivity ID;RiskType;Qualifier;Bucket;Label1;Label2;Amount;AmountCurrency;"
        "AmountUSD;Label3;EndDate;CreditQuality;LongShortInd;CoveredBondInd;TrancheThickness"
    )
    rows = [
        "P;1;;a;girr_delta;pln;2;6M;OIS;1.000,50;USD;1.000,50;;;;;;",
        "P;2;;b;GIRR_DELTA;PLN;1;0,50;OIS;-0,50;usd;-0,50;;;;;;",
        "P;3;Variant 1;c;FX_VEGA;USD/EUR;;1Y;;70,00;USD;70,00;;;;;;",
        "P;4;1;d;FX_VEGA;EURUSD;;1.0;;-30,00;USD;-30,00;;;;;;",
        "P;5;Variant 2;e;DRC_NS;Acme;corporates;;Senior;365,00;USD;365,00;;18.10.2024;BBB-;L;N;",
    ]
    assert not load(firm, " / ".join(rows), header=header).notes
    firm.run()
    found = dict(firm.rows("SELECT risk_class, medium FROM standardised"))
    assert found == pytest.approx({"GIRR": 17, "FX": 40, "DRC_NS": 0.06 * 200})


def test_two_files_of_one_command_add_up_unless_they_are_the_same(firm):
    first, second = (firm.folder(crif=f"{HEADER} / P,T{n},EQ_DELTA,Acme,5,,SPOT,{n}00,") / "crif.csv" for n in (1, 2))
    assert "same rows" in firm.command("load", "crif", first, first, "--date", DAY, status=1).stderr
    assert "--date" in firm.command("load", "crif", first, status=1).stderr
    firm.command("load", "crif", first, second, "--date", DAY)
    firm.run()
    assert np.isclose(charges(firm)["P"], 90)
    assert "Fewer rows are given" in firm.command("load", "crif", first, "--date", DAY).stderr


def test_rows_that_nearly_net_and_an_overdue_file_are_warned_of(firm):
    firm.load(portfolios=TREE)
    header = f"{HEADER},CreditQuality"
    long = "Long,T1,EQ_DELTA,Acme,5,,SPOT,1000,USD, / Long,T1,DRC_NS,Beta,Corporate,,SENIOR,1000,USD,BBB"
    short = "Short,T2,EQ_DELTA,ACME,5,,SPOT,-1000,USD, / Short,T2,DRC_NS,Beta,Corporate,,SENIOR,-1000,USD,B"
    load(firm, f"{long} / {short}", header=header)
    load(firm, long, "2024-05-31", header)
    assert "are missing or have a warning" in firm.command("run").stderr
    notes = dict(firm.rows("SELECT portfolio, note FROM standardised_totals WHERE as_of = '2024-05-31'"))
    assert notes["Long"] is None
    for words in (
        '"ACME" and "Acme" do not net',
        '"Beta" is rated both B and BBB',
        f'"Short" is of {DAY}, over a month',
    ):
        assert words in notes["Bank"]


@pytest.mark.parametrize(
    ("column", "rows", "words"),
    [
        ("EndDate", "P,T,DRC_NS,Acme,Corporate,,SENIOR,9,USD,A,2020-01-01", "An EndDate has passed"),
        ("AmountUSD", "P,T,EQ_DELTA,Acme,5,,SPOT,100,,,150", "an AmountUSD and no AmountCurrency"),
        ("EndDate", "P,T,FX_DELTA,XAU,,,,100,USD,,", "XAU is given as a currency"),
        ("EndDate", "P,T,FX_DELTA,EUR,,,,100,USD,, / P,T,FX_DELTA,EUR,,,,100,USD,,", "repeats the first"),
    ],
)
def test_an_unlikely_file_is_loaded_with_a_warning(firm, column, rows, words):
    assert words in " ".join(load(firm, rows, header=f"{HEADER},CreditQuality,{column}").notes)


def test_a_correction_that_is_loaded_beside_its_original_is_warned_of(firm, tmp_path):
    for name, amount in {"first": 200, "second": 300}.items():
        (tmp_path / f"{name}.csv").write_text(f"{HEADER}\nP,E1,EQ_DELTA,Acme,5,,SPOT,{amount},USD\n")
    done = firm.command("load", "crif", tmp_path / "first.csv", tmp_path / "second.csv", "--date", DAY)
    assert 'Two files give the trade "E1" the same risk' in done.stderr
