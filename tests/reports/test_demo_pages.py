"""Every page and both packs, in a browser, on the demo's data."""

import re
from datetime import datetime
from pathlib import Path

import openpyxl
import pytest
from axe_playwright_python.sync_playwright import Axe

from tests.services import dashboard

pytestmark = pytest.mark.xdist_group("demo")
DAY = "2015-01-15"
LATEST = "as_of = (SELECT max(as_of) FROM capital)"


@pytest.fixture(scope="module")
def bank(demo):
    return demo[0]


@pytest.fixture(scope="module")
def url(bank):
    with dashboard(bank) as url:
        yield url


def column(tab, table, name):
    return tab.locator(f"#{table} td.{name}").all_inner_texts()


def assert_shows(tab, table, firm, query, *names):
    """The named columns are the query's, with amounts in whole units."""
    expected = [
        tuple(f"{v:z,.0f}" if isinstance(v, float) else "" if v is None else str(v) for v in row)
        for row in firm.rows(query)
    ]
    assert expected and list(zip(*(column(tab, table, name) for name in names), strict=True)) == expected


def serious(tab):
    found = Axe().run(tab).response["violations"]
    return [(one["id"], one["nodes"][0]["html"]) for one in found if one["impact"] in ("serious", "critical")]


PATHS = ["", f"?date={DAY}", "portfolio?name=Bank", f"exception?name=Bank&date={DAY}", "models", "data"]
DETAILS = [
    "holdings",
    "position?instrument=CHF cash",
    "factor?factor=EURCHF&name=Bank",
    "sensitivities",
    "pnl",
    "scenarios",
]
DETAILS += [
    f"change?date={DAY}",
    f"scenario?date={DAY}&scenario={DAY}",
    "whatif?instrument1=USD cash&amount1=5",
    "stresses",
]
DETAILS += ["search?q=a", f"breach?name=Bank&date={DAY}", "signoff", "signin"]


@pytest.mark.parametrize("path", [*PATHS, *(pytest.param(path, marks=pytest.mark.long) for path in DETAILS)])
def test_a_page_is_accessible_fits_a_phone_and_asks_only_its_server(tab, url, path):
    for width in (1360, 360):
        tab.set_viewport_size({"width": width, "height": 800})
        assert tab.goto(url + path).status == 200
        assert tab.locator("[data-figure] .plot-container").count() == tab.locator("[data-figure]").count()
        assert tab.evaluate("document.documentElement.scrollWidth") == width and not serious(tab)
    assert all(asked.startswith(url) for asked in tab.asked)


def test_from_the_overview_to_an_exception(tab, url, bank):
    tab.goto(url)
    assert tab.locator(".notice").first.inner_text().startswith("Complete. Run 1")
    tab.get_by_label("Date").fill(DAY)
    tab.get_by_role("button", name="Show").press("Enter")
    tab.wait_for_url(f"{url}?date={DAY}")
    # The derivatives desk had not opened, so its row has no figures.
    tree = f"""SELECT portfolio, var_1d, zone, exceptions, charge FROM capital
               JOIN estimates USING (as_of, portfolio, model) JOIN traffic_light USING (as_of, portfolio, model)
               WHERE as_of = '{DAY}'
               UNION ALL SELECT 'Derivatives', NULL, NULL, NULL, NULL ORDER BY 2 DESC NULLS LAST"""
    assert_shows(tab, "portfolios", bank, tree, "portfolio", "var_1d", "zone", "exceptions", "charge")
    bank_var = "SELECT var_1d FROM estimates WHERE is_official AND portfolio = 'Bank' AND as_of = %s"
    now, before = bank.value(bank_var, DAY), bank.value(bank_var, "2015-01-14")
    assert column(tab, "portfolios", "change")[0] == f"{now / before - 1:+.1%}"
    assert column(tab, "portfolios", "utilisation")[0] == f"{now / 1e6:.1%}"
    breaches = f"SELECT portfolio, used FROM breaches WHERE as_of = '{DAY}' ORDER BY utilisation DESC"
    assert_shows(tab, "breaches", bank, breaches, "portfolio", "used")
    new = f"SELECT portfolio, -pnl, var_1d FROM exceptions WHERE is_official AND date = '{DAY}' ORDER BY pnl"
    assert_shows(tab, "new", bank, new, "portfolio", "loss", "var_1d")

    tab.locator("#new td.exception_date a").first.click()
    tab.wait_for_url("**/exception?*")
    assert tab.locator("h1").inner_text() == "Exception of Swiss franc"
    assert "EUR 4,207,198" in tab.locator(".facts").inner_text() and column(tab, "factors", "factor") == ["EURCHF"]
    assert_shows(tab, "loads", bank, "SELECT sha256 FROM loads ORDER BY load_id DESC, kind", "checksum")


def test_a_portfolio(tab, url, bank):
    tab.goto(url + "portfolio?name=Bank")
    own = f"WHERE portfolio = 'Bank' AND {LATEST}"
    assert f"EUR {bank.value(f'SELECT charge FROM capital {own}'):,.0f}" in tab.locator(".facts").inner_text()
    parts = [float(text.replace(",", "")) for text in column(tab, "capital", "charge")]
    assert parts[0] + parts[1] == pytest.approx(parts[2], abs=1)
    for table, view, name, figure, order in [
        ("instruments", "contributions", "instrument", "var_1d", "2 DESC"),
        ("children", "child_contributions", "child", "var_1d", "2 DESC"),
        ("scenarios", "worst_scenarios", "scenario_date", "pnl", "2"),
        ("stresses", "stresses", "stress", "pnl", "2"),
    ]:
        query = f"SELECT {name}, {figure} FROM {view} {own} ORDER BY {order} LIMIT 10"
        assert_shows(tab, table, bank, query, name, figure)

    tab.goto(url + "portfolio?name=Bank&date=2008-12-31")
    (var, pnl, marked), (count,) = tab.evaluate("[...document.querySelectorAll('[data-figure]')].map(c => c.data)")
    year = (
        "WHERE portfolio = 'Bank' AND model = 'historical' AND {0} BETWEEN '2008-01-01' AND '2008-12-31' ORDER BY {0}"
    )
    tests = bank.rows(f"SELECT date::text, -var_1d, pnl FROM backtest {year.format('date')}")
    assert list(zip(var["x"], var["y"], pnl["y"], strict=True)) == tests
    assert [(day,) for day in marked["x"]] == bank.rows(f"SELECT date::text FROM exceptions {year.format('date')}")
    assert [(n,) for n in count["y"]] == bank.rows(f"SELECT exceptions FROM traffic_light {year.format('as_of')}")


def test_the_models_and_the_runs(tab, url, bank):
    tab.goto(url + "models?name=Bank&years=100")
    ranking = """SELECT model, count(*) FILTER (WHERE is_exception) FROM backtest WHERE portfolio = 'Bank'
                 GROUP BY 1 ORDER BY sum(greatest(0.01 * (pnl + var_1d), -0.99 * (pnl + var_1d)))"""
    assert_shows(tab, "ranking", bank, ranking, "model", "exceptions")
    assert "Too many: VaR is too low." in tab.locator("#tests tr", has_text="ewma").first.inner_text()
    tab.get_by_role("link", name="Data and runs").click()
    tab.wait_for_url("**/data")
    assert_shows(tab, "runs", bank, "SELECT status, first_day, last_day FROM runs", "status", "first_day", "last_day")
    assert not column(tab, "findings", "message")


def test_a_table_is_searched_sorted_and_downloaded_by_its_url(tab, url, bank):
    tab.goto(url)
    tab.get_by_label("Search Portfolios").fill("AN")
    with tab.expect_navigation():
        tab.keyboard.press("Enter")
    with tab.expect_navigation():
        tab.locator("#portfolios").get_by_role("link", name="Portfolio", exact=True).click()
    tab.reload()
    assert column(tab, "portfolios", "portfolio") == ["Bank", "Swiss franc"]
    with tab.expect_download() as download:
        tab.get_by_label("Portfolios as CSV").click()
    _, first, _ = Path(download.value.path()).read_text("utf-8-sig").splitlines()
    var = bank.value(f"SELECT var_1d FROM estimates WHERE is_official AND portfolio = 'Bank' AND {LATEST}")
    assert first.startswith(f"Bank,EUR,{var},")


def test_the_packs_stand_alone_and_hold_real_numbers(tab, bank, tmp_path):
    bank.command("report", "--date", "2015-03-31", "--out", tmp_path)
    for pack in ("daily", "quarterly"):
        tab.goto((tmp_path / f"{pack}-2015-03-31-run-1.html").as_uri())
        assert "run 1" in tab.locator(".title").inner_text() and not serious(tab)
        assert tab.evaluate("[...document.images].filter(image => image.naturalWidth).length") == 12
    assert len([asked for asked in tab.asked if not asked.startswith("data:")]) == 2
    sheet = openpyxl.load_workbook(tmp_path / "quarterly-2015-03-31-run-1.xlsx")["exceptions"]
    expected = bank.rows("""SELECT date::timestamp, portfolio, -pnl FROM exceptions WHERE is_official
                            AND date BETWEEN '2015-01-01' AND '2015-03-31' ORDER BY 1, 2""")
    found = [(row[0], row[1], pytest.approx(row[4], rel=1e-14)) for row in sheet.iter_rows(2, values_only=True)]
    assert found == expected and isinstance(found[0][0], datetime)


def test_the_cause_of_the_largest_move_in_var_is_within_three_clicks(tab, url, bank):
    moves = """SELECT as_of::text, var_1d - lag(var_1d) OVER own, lag(as_of) OVER own FROM estimates
               WHERE is_official AND portfolio = 'Bank' WINDOW own AS (ORDER BY as_of)"""
    ((when, change, before),) = bank.rows(
        f"SELECT * FROM ({moves}) m (day, change) ORDER BY abs(change) DESC NULLS LAST LIMIT 1"
    )
    tab.goto(url)
    with tab.expect_navigation():
        tab.get_by_role("link", name="All", exact=True).click()
    with tab.expect_navigation():
        tab.locator("#largest td.change_date a").first.click()
    why = tab.locator(".notice").inner_text()
    assert f"date={when}" in tab.url and f"EUR {abs(change):,.0f}" in why
    assert re.fullmatch(
        r"Why: The scenarios (added|took off) .* of \S+ a loss of EUR [\d,]+, (left|entered) the window.", why
    )
    assert column(tab, "steps", "difference") == ["0", "0", f"{change:,.0f}", "0"] and str(before) in tab.inner_text(
        ".facts"
    )


def test_from_the_firm_down_to_a_price_and_from_a_scenario_to_what_lost_in_it(tab, url, bank):
    def follow(within, name):
        with tab.expect_navigation():
            tab.locator(within).get_by_role("link", name=name, exact=True).click()

    tab.goto(f"{url}?date={DAY}")
    tab.get_by_label("Find a portfolio").fill("franc")
    with tab.expect_navigation():
        tab.keyboard.press("Enter")
    for within, name in (("#portfolios", "Swiss franc"), (".tabs", "Holdings"), ("#holdings", "CHF cash")):
        follow(within, name)
    assert "EUR -25,000,000" in tab.inner_text(".facts") and column(tab, "factors", "delta") == ["250,025"]
    follow("#factors", "EURCHF")
    (line,) = tab.evaluate("document.querySelector('[data-figure]').data")
    assert (line["x"][-1], line["y"][-2:]) == (DAY, [1.201, 1.028])
    follow(".trail", "Bank")
    follow("#scenarios", DAY)
    assert (column(tab, "instruments", "instrument")[0], column(tab, "instruments", "pnl")[0]) == (
        "CHF cash",
        "-4,207,198",
    )


def test_a_trade_is_tried_in_the_browser(tab, url, bank):
    held = bank.value("SELECT amount FROM positions WHERE portfolio = 'Swiss franc' ORDER BY date DESC LIMIT 1")
    tab.goto(url + "whatif?name=Swiss franc")
    tab.get_by_label("Instrument 1").fill("CHF cash")
    tab.get_by_label("or amount").fill(f"{held:,.0f}")
    with tab.expect_navigation():
        tab.get_by_role("button", name="Try the trades").click()
    var = bank.value(f"SELECT var_1d FROM estimates WHERE is_official AND portfolio = 'Swiss franc' AND {LATEST}")
    assert f"EUR {2 * var:,.0f}" in tab.inner_text(".facts") and "+100.0%" in tab.inner_text(".facts")
    assert "Swiss franc, 1-day VaR" in tab.inner_text(".notice.bad") and "Bank" in column(tab, "figures", "portfolio")
