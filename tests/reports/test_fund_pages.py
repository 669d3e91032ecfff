"""The fund demo, with its pages and packs in a browser."""

import re

import pytest

from tests.reports.test_demo_pages import assert_shows, column, serious
from tests.services import dashboard

LAST = "2008-10-14"
OF_BANKS = re.compile("capital|multiplier|zone|traffic light", re.IGNORECASE)


@pytest.mark.long
def test_a_fund_is_shown_its_own_measures_and_no_capital(firm, tab, tmp_path):
    printed = firm.command("demo", "--book", "fund").stdout
    assert "The funds are made up" in printed and '"NASDAQ" for "GOOG"' in printed
    assert not firm.rows("TABLE failures") and not firm.rows("TABLE capital")
    latest = f"FROM fund_limits WHERE as_of = '{LAST}'"
    percent, coverage = firm.rows(f"SELECT var_percent, coverage {latest} AND regime = 'ucits'")[0]
    covered = f"{int(1000 * coverage) / 10}%"
    exception = firm.value("SELECT max(date) FROM exceptions WHERE portfolio = 'Growth UCITS' AND is_official")
    with dashboard(firm) as url:
        tab.goto(url)
        query = f"SELECT portfolio, nav, var_20d, days_in_breach {latest} ORDER BY utilisation DESC"
        assert_shows(tab, "funds", firm, query, "portfolio", "nav", "var_20d", "days_in_breach")
        assert covered in column(tab, "portfolios", "coverage") and "board report" in column(tab, "rules", "finding")
        assert column(tab, "unmodelled", "instrument") == ["Private placement"]
        for path, words in {
            "": ["UCITS VaR"],
            "portfolio?name=Growth UCITS": [f"{percent:.2f}%", covered, "Private placement", "is in breach"],
            "portfolio?name=Enhanced Index Fund": ["S&P 500; limit: 200%", "active VaR", "Form N-RN is due"],
            "models?name=Growth UCITS": [covered],
            f"exception?name=Growth UCITS&date={exception}": ["Coverage"],
            "data": ["Default proxies", "NASDAQ", "Net assets"],
        }.items():
            assert tab.goto(url + path).status == 200
            text = tab.locator("main").inner_text()
            assert [own for own in words if own not in text] == [] and not OF_BANKS.search(text) and not serious(tab)

    firm.command("report", "--out", tmp_path)
    for pack, words in {"daily": "Unmodelled positions", "quarterly": "Form N-PORT"}.items():
        tab.goto((tmp_path / f"{pack}-{LAST}-run-1.html").as_uri())
        text = tab.locator("body").inner_text()
        assert words in text and "Coverage" in text and not OF_BANKS.search(text)
    tried = firm.command("whatif", firm.settings.home / "trades.csv", "--portfolio", "Growth UCITS")
    assert "var_percent" in tried.stdout and "capital" not in tried.stdout and "coverage" in tried.stderr
