"""The standardised charge on the pages and in the packs, in a browser."""

import pytest

from tests.engine.standardised.test_positions import DAY, book
from tests.reports.test_demo_pages import assert_shows, column, serious
from tests.services import dashboard

CRIF = (
    "portfolio,Trade ID,RiskType,Qualifier,Bucket,Label1,Label2,Amount,AmountCurrency / "
    "Exotics,<b>T1</b>,EQ_DELTA,Acme,8,,SPOT,-40000,USD / Exotics,T2,RRAO_1_PERCENT,Weather,,,,3000000,USD"
)
TREE = "portfolio,parent,regime / Bank,,frtb_standardised / P,Bank,frtb_standardised / Exotics,Bank,"


def text_of(tab, url):
    assert tab.goto(url).status == 200 and not serious(tab)
    return tab.locator("main").inner_text()


@pytest.mark.long
def test_the_page_has_the_charge_its_parts_and_what_is_unclassified(firm, tab, tmp_path):
    issuers = "instrument,issuer,bucket,rating / ACME,Acme,8,BBB"
    firm.load(**book({"ACME": 1000, "Call": 500, "Bond": 200_000}, portfolios=TREE, issuers=issuers))
    firm.load_file("crif", CRIF, date=DAY)
    firm.run()
    charge = firm.value("SELECT charge FROM standardised_totals WHERE portfolio = 'Bank'")
    with dashboard(firm) as url:
        assert f"{charge:,.0f}" in text_of(tab, url)
        assert f"{charge:,.0f}" in text_of(tab, f"{url}standardised?name=Bank")
        shares = "SELECT name, charge FROM standardised_shares WHERE (portfolio, kind) = ('Bank', 'trade')"
        assert_shows(tab, "trades", firm, f"{shares} ORDER BY 2 DESC", "trade", "total")
        assert "<b>T1</b>" in column(tab, "trades", "trade")
        assert column(tab, "unclassified", "instrument") == ["Bond"]
        assert column(tab, "classes", "high")[-1] == "30,000"
    firm.command("report", "--out", tmp_path)
    tab.goto((tmp_path / f"quarterly-{DAY}-run-1.html").as_uri())
    assert f"{charge:,.0f}" in column(tab, "standardised", "total")


@pytest.mark.long
def test_a_firm_with_crif_files_alone_has_every_page_and_both_packs(firm, tab, tmp_path):
    firm.load_file("crif", CRIF, date=DAY)
    firm.run()
    with dashboard(firm) as url:
        # The share is charged half of 40,000, and the exotic trade a hundredth of 3 million.
        assert "50,000" in text_of(tab, url)
        for path in ("portfolio", "standardised", "holdings", "sensitivities", "change", "pnl", "scenarios", "models"):
            assert "Exotics" in text_of(tab, f"{url}{path}?name=Exotics")
        assert "Exotics" in text_of(tab, f"{url}data")
    firm.command("report", "--out", tmp_path)
    for pack in ("daily", "quarterly"):
        tab.goto((tmp_path / f"{pack}-{DAY}-run-1.html").as_uri())
        assert column(tab, "standardised", "total") == ["50,000"]
