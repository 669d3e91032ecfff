"""The pages and packs when a desk has failed, an input has not arrived, or a person types a number amiss."""

import html
import re

import httpx

from tests import books
from tests.services import dashboard

POSITIONS = "date,portfolio,instrument,quantity"


def words(url, path="", **query):
    """A page's text, with single spaces."""
    page = httpx.get(url + path, params=query, timeout=60).raise_for_status().text
    return plain(page)


def plain(page):
    return " ".join(html.unescape(re.sub(r"<style>.*?</style>|<[^>]*>", " ", page, flags=re.S)).split())


def test_a_failed_firm_stays_at_the_top_and_its_sound_desks_can_try_trades(firm, tmp_path):
    book = books.simple()
    last = book["prices"].index[-1]
    book["prices"].loc[last, "NEW"] = 10
    book["portfolios"] += " / Seed,"
    book["positions"] += f" / 2021-01-04,Seed,A,1 / {last:%F},Q,NEW,70 / {last:%F},Q,A,-30"
    firm.load(**book, limits="portfolio,measure,limit / Top,var_1d,1000")
    assert {failure.portfolio for failure in firm.run().failures} == {"Top", "Q"}
    var = firm.value("SELECT var_1d FROM estimates WHERE (portfolio, as_of) = ('P', %s)", last)
    firm.command("report", "--pack", "daily", "--out", tmp_path)
    with dashboard(firm) as url:
        for page in (words(url), plain(next(tmp_path.glob("*.html")).read_text())):
            assert "Top: 1-day VaR at 99% none since it failed" in page and "Seed: 1-day VaR" not in page
        assert re.search(r"These are not valued.* A 70 .* NEW 70 ", words(url, "holdings", name="Top"))
        tried = words(url, "whatif", name="P", instrument1="A", quantity1="100")
        assert f"1-day VaR after USD {2 * var:,.2f}" in tried and "After the trades, Top has no figures" in tried
        assert "Top: its limit on var_1d has no figure, and is not tested" in tried
        assert "The trades were not tried" in words(url, "whatif", name="Q", instrument1="A", quantity1="1")


def test_positions_and_prices_that_did_not_arrive_are_named_wherever_they_are_used(firm):
    book = books.simple()
    days = [f"{own:%F}" for own in book["prices"].index]
    book["prices"].loc[days[-1], "B"] = None
    rows = (f"{own},{held}" for own in days[:-1] for held in ("P,A,100", "P,B,-30", "Q,B,100"))
    firm.load(**book | {"positions": " / ".join([POSITIONS, *rows, f"{days[-1]},Q,B,100"])})
    firm.run()
    late, stale = f'The positions of "P" for {days[-1]} did not arrive', f'"B" has no value on {days[-1]}'
    with dashboard(firm) as url:
        assert all(text in words(url) for text in ("Data warnings 2", late, stale))
        assert [late in words(url, "change", name=name) for name in ("Top", "P", "Q")] == [True, True, False]
        assert words(url, "holdings", name="P").count("old price") == 1
        of_a, of_b = (words(url, "position", name="Top", instrument=name) for name in "AB")
        assert stale in of_b and stale not in of_a and re.search("Who holds it.* Q 100 P -30 ", of_b)


def test_each_size_of_a_what_if_is_read_alone_or_refused(firm):
    firm.load(**(book := books.simple()))
    firm.run()
    price = book["prices"].A.iloc[-1]
    with dashboard(firm) as url:

        def tried(**second):
            return words(url, "whatif", name="P", instrument1="A", quantity1="5,000", instrument2="A", **second)

        for size, number in {"1.125": 1.125, "1,000.5": 1000.5, "(2 000)": -2000, "0.500": 0.5}.items():
            assert f"Market value USD {100 * price:,.0f} {(5100 + number) * price:,.0f} " in tried(quantity2=size)
        for size in ("1000,50", "10,00", "2,5", "1.000,50", "100.000", "1.234.567", "0,500"):
            assert f'Trade 2 has "{size}", whose' in tried(amount2=size)
        assert "Give it as the amount" in tried(quantity2="$100,000")


def test_a_pack_that_is_written_again_keeps_the_earlier_one(firm, tmp_path):
    firm.load(**books.simple())
    firm.run()
    firm.command("report", "--pack", "daily", "--out", tmp_path)
    sent = (pack := next(tmp_path.glob("*.html"))).read_text()
    firm.load(limits="portfolio,measure,limit / P,var_1d,1")
    firm.command("report", "--pack", "daily", "--out", tmp_path)
    assert "Limit breaches 0" in plain(sent) and "Limit breaches 1" in plain(pack.read_text())
    assert [path.read_text() for path in (tmp_path / "replaced").glob("*.html")] == [sent]


def test_a_funds_breach_keeps_its_decimals_among_amounts(firm):
    book = books.simple() | {"portfolios": "portfolio,regime / P,ucits"}
    firm.load(**book, limits="portfolio,measure,limit / Q,var_1d,1000")
    firm.load(positions=f"{POSITIONS} / 2021-01-04,Q,B,1e6")
    firm.run()
    last, var = firm.rows("SELECT as_of, var_20d FROM fund_limits ORDER BY 1 DESC")[0]
    firm.load(nav=f"date,portfolio,nav / {last},P,{var / 0.204}")
    firm.run(outdated=True)
    with dashboard(firm) as url:
        assert "UCITS VaR % of net assets 20.40 20.00" in words(url)
