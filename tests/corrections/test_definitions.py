"""Changing a definition, and reading the inputs in SQL."""

import psycopg
import pytest

from riskdb.store.server.logins import login_url
from tests import books


def test_a_column_that_the_file_lacks_leaves_a_factor_alone_and_an_empty_cell_clears_it(firm):
    firm.load(**books.book())
    terms = "SELECT currency, proxy FROM factors WHERE factor = 'C'"
    said = firm.command("load", firm.folder(factors="factor,proxy / C,A")).stdout
    assert firm.rows(terms) == [("JPY", "A")] and "proxy" in said and "→ A" in said and "JPY" not in said
    assert "JPY →" in str(firm.load(factors="factor,currency / C,"))
    assert firm.rows(terms)[0][0] != "JPY"
    firm.load(instruments="instrument,multiplier / C fund,20")
    assert firm.rows("SELECT type, factor, multiplier FROM instruments WHERE instrument = 'C fund'") == [
        ("linear", "C", 20)
    ]


def test_a_row_that_moves_a_portfolio_warns_of_what_it_clears_unless_it_is_merged(firm):
    firm.load(**books.book())
    terms, move = (
        "SELECT parent, currency, calendar FROM portfolios WHERE portfolio = 'Europe'",
        "portfolio,parent / Europe,US",
    )
    report = firm.load_file("portfolios", move)
    assert firm.rows(terms) == [("US", None, None)] and "EUR →" in str(report)
    assert any("currency" in note and "--merge" in note for note in report.notes)
    firm.withdraw(report.load_id)
    assert not firm.load_file("portfolios", move, merge=True).notes
    assert firm.rows(terms) == [("US", "EUR", "A")]


def test_a_reader_finds_what_a_parent_held_on_any_day_with_no_prefix(firm):
    firm.load(**books.book())
    held = (
        "SELECT instrument, quantity, amount, amount_currency FROM positions_on(%s) WHERE portfolio = %s ORDER BY 1, 2"
    )
    with psycopg.connect(login_url(firm.settings.database_url, "reader")) as reader:
        assert reader.execute(held, ["2021-05-01", "Group"]).fetchall() == [
            ("A", 60, None, None),
            ("B", 300, None, None),
            ("C fund", None, -4000, "EUR"),
            ("Euros", 2500, None, None),
            ("OIL", pytest.approx(500), None, None),
        ]
        assert reader.execute(held, ["2021-06-02", "Europe"]).fetchall() == [
            ("A", -40, None, None),
            ("B", 30, None, None),
            ("B", None, 7000, "EUR"),
        ]
        assert not reader.execute(held, ["2020-12-31", "Group"]).fetchall()
        assert reader.execute("SELECT count(*) FROM instruments, factors").fetchone()[0]


@pytest.mark.parametrize("since", ["", "2021-06-01"])
def test_a_later_merged_row_does_not_keep_a_withdrawn_term(firm, since):
    firm.load(**books.book())
    mistake = firm.load_file("portfolios", "portfolio,currency / US,EUR", merge=True)
    firm.load_file("portfolios", f"portfolio,calendar,effective_from / US,XNYS,{since}", merge=True)
    firm.withdraw(mistake.load_id)
    terms = firm.rows("SELECT parent, currency, calendar FROM portfolios WHERE portfolio = 'US' ORDER BY calendar")
    assert terms[0] == ("Group", None, "XNYS")
