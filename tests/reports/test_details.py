"""The pages below a portfolio: computed on demand as they would be stored, within limits, and with names as text."""

import csv
import html
import io
import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import httpx
import openpyxl
import pandas as pd
import pytest

from riskdb.dashboard import computer
from riskdb.errors import RiskdbError, Unavailable
from riskdb.on_demand.detail import store_detail
from riskdb.reports.words import without_commands
from riskdb.store.server.logins import login_url
from tests import books
from tests.firm import day
from tests.services import dashboard, wait_until

TABS = "portfolio", "holdings", "sensitivities", "change", "pnl", "scenarios", "models"
COMMAND = re.compile(r"riskdb (run|load|detail|explain|accept|status|demo|stress-period|withdraw)\b|\s--[a-z]")


def test_a_page_that_is_computed_equals_the_stored_one_and_stores_nothing(firm):
    firm.load(**books.trading(), tags="instrument,sector / A,Energy / Note,Government")
    firm.run()
    earlier, scenario = "2021-08-10", "2021-08-02"
    paths = [*TABS, "position?instrument=Note", "factor?factor=A", f"scenario?scenario={scenario}"]
    with dashboard(firm, RISKDB_DATABASE_URL=login_url(firm.settings.database_url, "reader")) as url:

        def pages():
            asked = (f"{url}{path}{'&' if '?' in path else '?'}name=Firm&date={earlier}" for path in paths)
            return [httpx.get(address, timeout=60).raise_for_status().text for address in asked]

        counts, computed = firm.row_counts(), pages()
        assert firm.row_counts() == counts and not any("could not be computed" in page for page in computed)
        store_detail(firm.settings, "Firm", day(earlier))
        assert pages() == computed
    figure = firm.value("SELECT delta FROM sensitivities WHERE as_of = %s AND factor = 'US 10Y'", earlier)
    assert "DV01 ladder" in computed[2] and f"{figure:,.2f}" in computed[2] and "by sector" in computed[1]


def test_a_computation_is_stopped_at_its_time_limit_and_others_wait_only_so_long(firm, monkeypatch):
    firm.load(**books.simple())
    firm.run()
    monkeypatch.setattr(computer, "WAIT_SECONDS", 0.1)
    settings = replace(firm.settings, dashboard_computations=1, dashboard_compute_seconds=3)
    question = settings.database_url, "", "details", (("P", day("2021-03-10")),), ("holding",)
    waiting = "SELECT count(*) FROM pg_locks WHERE NOT granted AND relation = 'store.price'::regclass"
    with computer.Computer(settings) as own, ThreadPoolExecutor() as pool:
        with firm.connect() as holder, holder.transaction():
            holder.execute("LOCK store.price")
            slow = pool.submit(own.answer, *question)
            wait_until(lambda: firm.value(waiting))
            with pytest.raises(Unavailable, match="busy"):
                own.answer(*question)
            with pytest.raises(RiskdbError, match="longer than the 3 seconds"):
                slow.result()
        own._settings = replace(settings, dashboard_compute_seconds=60)
        assert own.answer(*question)["holding"][0]["instruments"] == ["A"]


def test_no_page_or_pack_names_a_command_or_miscounts(firm, tmp_path):
    book = books.simple()
    book["prices"].loc["2021-03-10", "A"] *= 100
    book["prices"].loc["2021-03-12":, "B"] = None
    firm.load(**book)
    firm.run()
    store_detail(firm.settings, "P", day("2021-03-09"))
    firm.load(portfolios="portfolio,parent,regime / Top,,basel_2.5", prices="date,A / 2021-03-22,51")
    with dashboard(firm) as url:
        paths = ["", "data", "signoff", "stresses", "factor?factor=A", "whatif?name=P&instrument1=Z&quantity1=1"]
        paths += [f"{tab}?name={name}" for tab in TABS for name in ("P", "Q")]
        pages = {path: httpx.get(url + path, timeout=60).raise_for_status().text for path in paths}
    firm.command("report", "--out", tmp_path)
    pages |= {
        path.name: re.sub("<style>.*?</style>", "", path.read_text(), flags=re.S) for path in tmp_path.glob("*.html")
    }
    assert [path for path, text in pages.items() if COMMAND.search(text) or "250 days" in text] == []
    assert re.search(r"Failed portfolios</a></dt>\s*<dd><strong>2<", pages[""])
    assert 'Trade 1: no instrument or factor "Z"' in html.unescape(pages[paths[5]])
    for path in tmp_path.glob("*.xlsx"):
        assert all(sheet.max_row > 1 for sheet in openpyxl.load_workbook(path))


@pytest.mark.parametrize(
    "message, shown",
    [
        (
            "It is 100.5 times too high. Clear it with `riskdb accept X`. See the findings.",
            "It is 100.5 times too high. See the findings.",
        ),
        ("Give it a stress period; `riskdb stress-period` finds one.", "Give it a stress period."),
        (
            '"Amount" is read as money. If not, give --rename "A=b"; and if so, --rename ends this.',
            '"Amount" is read as money.',
        ),
        ('"A --b" fell.', '"A --b" fell.'),
    ],
)
def test_a_message_loses_only_its_commands(message, shown):
    assert without_commands(message) == shown


@pytest.mark.long
def test_names_with_markup_stay_text_on_the_way_down(firm, tab):
    fund, share, bond, curve, stress, tag = (f"<img src=x onerror=alert({at})><b>{at} %s" for at in range(6))
    prices = books.simple()["prices"].rename(columns={"A": share}).assign(R=lambda own: own.B / 10)
    first, last = "2021-02-15", prices.index[-1].date()
    frames = {
        "factors": [{"factor": "R", "curve": curve, "tenor": "5Y"}],
        "instruments": [
            {"instrument": bond, "type": "bond", "coupon": 2, "frequency": 1, "maturity": "2025-01-01", "curve": curve}
        ],
        "positions": [
            {"date": when, "portfolio": fund, "instrument": name, "quantity": size}
            for when, size in ((first, 100), (last, 300))
            for name in (share, bond)
        ],
        "stresses": [{"stress": stress, "risk_class": "equity", "percent": -10}],
        "tags": [{"instrument": share, tag: "=1+1", "sector": tag}],
    }
    firm.load(
        prices=prices, models=books.simple()["models"], **{kind: pd.DataFrame(rows) for kind, rows in frames.items()}
    )
    firm.run()

    def follow(name, *expected, within="main"):
        with tab.expect_navigation():
            tab.locator(within).get_by_role("link", name=name, exact=True).first.click()
        assert not tab.locator("img, b").count() and all(own in tab.inner_text("main") for own in expected)

    with dashboard(firm) as url:
        tab.goto(url)
        follow("Stress tests", stress, within="header.bar")
        header = next(csv.reader(io.StringIO(httpx.get(url + "stresses?download=matrix").text)))
        follow(fund, stress, share)
        follow("Sensitivities", f"DV01 ladder: {curve}")
        follow("VaR change", f'200 of "{share}"')
        follow("P&L", share, bond)
        follow("Holdings", tag)
        follow(tag, "=1+1", within=".choice")
        follow(share, fund, tag)
        follow(share, f"The history of {share}", within="#factors")
        follow(fund)
        follow("What if")
        tab.get_by_label("Instrument 1").fill(share + "x")
        tab.get_by_label("Quantity").fill("1")
        with tab.expect_navigation():
            tab.keyboard.press("Enter")
        assert share in tab.inner_text(".notice.bad") and not tab.locator("img, b").count()
    assert header[-1] == stress
