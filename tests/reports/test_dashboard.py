"""The dashboard and the packs with awkward names, with nothing to show, and with people who may not look."""

import csv
import io
import json
from pathlib import Path

import httpx
import openpyxl
import pytest

from tests import books
from tests.services import dashboard, free_port

NAMES = ["<img src=x onerror=alert(1)>", "=1+1", "a/../b?c=d&e#f %s", 'O\'Neil "\\"', "東京 Ωμέγα", "$x^$ {{7*7}}"]
MODEL = "<b>m</b></script>"
TEXT = '=HYPERLINK("http://127.0.0.1/") <script>alert(2)</script>'


@pytest.mark.long
def test_names_and_explanations_stay_text(firm, tab, tmp_path):
    positions = io.StringIO()
    rows = [["2021-01-04", name, "A", 100] for name in NAMES]
    csv.writer(positions).writerows([["date", "portfolio", "instrument", "quantity"], *rows])
    models = f'[{json.dumps(MODEL)}]\nmethod = "historical"\nwindow = 20'
    firm.load(prices=books.simple()["prices"], positions=positions.getvalue(), models=models)
    firm.run()
    day = firm.value("SELECT max(date)::text FROM exceptions")
    firm.command("explain", day, NAMES[0], "--category", "market", "--text", TEXT)
    with dashboard(firm) as url:
        for name in NAMES:
            tab.goto(url)
            with tab.expect_navigation():
                tab.locator("#portfolios").get_by_role("link", name=name, exact=True).click()
            assert tab.locator("h1").inner_text() == name and not tab.locator("img, b").count()
            with tab.expect_download() as download:
                tab.get_by_label("Exceptions as CSV").click()
            assert not set(download.value.suggested_filename) & set("<>/\\\"'=?")
            if name == NAMES[0]:
                assert f"'{TEXT}" in next(csv.reader(Path(download.value.path()).read_text().splitlines()[1:]))
                tab.locator("#exceptions").get_by_role("link", name=day).click()
                assert tab.locator("#explanations td.explanation").text_content() == TEXT
                tab.get_by_role("link", name="Models").click()
                assert tab.locator(".legendtext").text_content() == MODEL
        listed = csv.DictReader(httpx.get(url + "?download=portfolios").content.decode("utf-8-sig").splitlines())
        assert {row["portfolio"] for row in listed} == {*NAMES, "'=1+1"} - {"=1+1"}

    firm.command("report", "--date", day, "--out", tmp_path / "packs")
    for path in (tmp_path / "packs").glob("*.html"):
        tab.goto(path.as_uri())
        assert set(tab.locator("td.portfolio").all_inner_texts()) == set(NAMES) and not tab.locator("script, b").count()
    book = openpyxl.load_workbook(next((tmp_path / "packs").glob("quarterly*.xlsx")))
    cells = [cell for sheet in book for row in sheet for cell in row]
    assert {*NAMES, MODEL, TEXT} <= {cell.value for cell in cells}
    assert not any(cell.data_type == "f" or cell.hyperlink for cell in cells)


def test_each_page_says_what_is_missing(firm):
    with dashboard(firm) as url:
        assert "Nothing is published yet" in httpx.get(url).text and "no run" in httpx.get(url + "data").text
        assert "Nothing is published yet" in firm.command("report", status=1).stderr
        book = books.simple()
        book["prices"].loc["2021-03-12":, "B"] = None
        firm.load(**book)
        firm.run()
        for path, status, words in [
            ("", 200, "2 portfolios failed"),
            ("portfolio?name=Q", 200, "has no value on"),
            ("models?name=Q", 200, "Ranking"),
            ("?date=2021-03-07", 200, "last day before it, 2021-03-05"),
            ("?portfolios.sort=1;drop&portfolios.from=-1&years=0&portfolios.search=%25", 200, "No row matches"),
            ("portfolio?name=top", 404, "Did you mean &#34;Top&#34;?"),
            ("exception?name=P&date=2021-03-07", 404, "has no exception"),
            ("?date=1999-01-01", 404, "The figures begin on 2021-02-01"),
            ("?date=soon", 404, "is not a date"),
            ("elsewhere", 404, "no such page"),
        ]:
            answer = httpx.get(url + path, timeout=60)
            assert answer.status_code == status and words in answer.text, path
        # The page's login is the reader's.
        role = firm.value("SELECT role FROM store.reader")
        with firm.connect() as connection:
            connection.execute(f"REVOKE SELECT ON capital FROM {role}")
        assert httpx.get(url).status_code == 503


def test_a_database_that_is_down(firm):
    with dashboard(firm, RISKDB_DATABASE_URL=f"postgresql://risk:hush@127.0.0.1:{free_port()}/risk") as url:
        answer = httpx.get(url)
    assert answer.status_code == 503 and "database is not answering" in answer.text and "hush" not in answer.text


def test_only_known_names_and_people_are_answered(firm):
    assert "RISKDB_DASHBOARD_PASSWORD" in firm.command("dashboard", status=1, RISKDB_DASHBOARD_HOSTS="risk.test").stderr
    with dashboard(firm, RISKDB_DASHBOARD_HOSTS="risk.test", RISKDB_DASHBOARD_PASSWORD="sésame") as url:
        for host, password, status in [
            ("risk.test", "sésame", 200),
            ("localhost:1", "sésame", 200),
            ("risk.test", "sesame", 401),
            ("localhost", "", 401),
            ("other.test", "sésame", 400),
        ]:
            assert httpx.get(url, headers={"Host": host}, auth=("anyone", password)).status_code == status


@pytest.mark.long
def test_pages_and_metrics_say_what_is_outdated_until_it_is_computed_again(firm, tab):
    firm.load(**books.simple())
    firm.run()
    firm.load(prices="date,B / 2021-03-22,17")

    def warned(url):
        pages = ("", "portfolio?name=P", "portfolio?name=Q", "models?name=Top")
        return ["are outdated from 2021-03-22" in tab.goto(url + page).text() for page in pages]

    with dashboard(firm) as url:
        assert warned(url) == [True, False, True, True]
        tab.goto(url)
        assert "Complete" not in tab.inner_text("main") and "load 2" in tab.inner_text("#outdated")
        assert "riskdb_outdated_portfolios 2" in httpx.get(url + "metrics").text
        firm.run(outdated=True)
        assert not any(warned(url)) and "riskdb_outdated_portfolios 0" in httpx.get(url + "metrics").text


def test_a_first_day_has_no_traffic_light_and_the_findings_are_listed(firm):
    prices = books.simple()["prices"].copy()
    prices.iloc[30:42, 0] = 100.0
    positions = f"date,portfolio,instrument,quantity / {prices.index[-1]:%F},P,B,1"
    firm.load(prices=prices, positions=positions, models=books.ONE_MODEL)
    firm.run()
    with dashboard(firm) as url:
        assert not [path for path in ("", "portfolio?name=P") if ">green<" in httpx.get(url + path).text]
        assert "has not changed in 10 values" in httpx.get(url + "data").text
