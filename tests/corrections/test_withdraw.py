"""Taking back loads and prices, and renaming portfolios, from the command line."""

import pytest

from riskdb.corrections.rename import rename
from riskdb.corrections.withdraw import withdraw_prices
from riskdb.ingest.feeds.pull import pull_feed
from riskdb.on_demand.replay import replay
from tests import books
from tests.firm import assert_same, day

PRICES = books.simple()["prices"]


@pytest.fixture
def published(firm):
    firm.load(**books.simple(), limits="portfolio,measure,limit / P,var_1d,50")
    firm.run()
    return firm


def test_a_wrong_file_is_withdrawn_and_the_withdrawal_is_withdrawn(published):
    firm, right = published, published.views()
    firm.load(prices="date,B / 2021-03-10,15", positions="date,portfolio,instrument,quantity / 2021-03-15,P,B,70")
    firm.run(outdated=True)
    wrong, moment = firm.views(), firm.value("SELECT now()")

    said = firm.command("withdraw", 2, "--reason", "The wrong file")
    assert "Load 3 withdraws load 2" in said.stdout and "riskdb run --outdated" in said.stderr
    firm.command("run", "--outdated")
    assert_same(firm.views(), right)
    assert firm.value("SELECT value FROM prices_known_at(%s) WHERE (factor, date) = ('B', '2021-03-10')", moment) == 15
    assert firm.rows("SELECT load_id, reason FROM loads WHERE withdraws_load_id = 2") == [(3, "The wrong file")]
    assert "already" in firm.command("withdraw", 2, "--reason", "Twice", status=1).stderr

    assert "load 2 counts again" in firm.command("withdraw", 3, "--reason", "It was right").stdout
    firm.run(outdated=True)
    assert_same(firm.views(), wrong)
    assert not any(replay(firm.settings, number).differences for number in range(1, 5))


def test_a_withdrawal_before_any_run_leaves_nothing_outdated(published):
    published.load(prices="date,B / 2021-03-10,15")
    assert published.rows("TABLE outdated_figures")
    published.withdraw(2)
    assert not published.rows("TABLE outdated_figures")


def test_a_misspelt_factor_and_a_price_on_a_holiday_are_taken_back(firm):
    prices = PRICES.rename(columns={"A": "AAPL"}).drop("2021-02-15")
    firm.load(
        prices=prices, positions="date,portfolio,instrument,quantity / 2021-02-08,P,AAPL,9", models=books.ONE_MODEL
    )
    firm.run()
    right = firm.views()
    assert any('"APPL"' in note and '"AAPL"' in note for note in firm.load(prices="date,APPL / 2021-03-26,50").notes)
    firm.load(prices="date,AAPL / 2021-02-15,40")
    firm.run(outdated=True)
    assert firm.rows("SELECT FROM pnl WHERE date = '2021-02-15'")

    firm.command("withdraw", "--factor", "APPL", "--reason", "Misspelt")
    firm.command("withdraw", "--factor", "AAPL", "--date", "2021-02-15", "--reason", "A holiday")
    firm.run(outdated=True)
    assert firm.rows("SELECT factor, count(*) FROM prices GROUP BY 1 ORDER BY 1") == [("AAPL", 59), ("B", 59)]
    assert_same(firm.views(), right)


def test_a_mistaken_withdrawal_is_refused_with_its_remedy(published):
    before = published.row_counts()
    for arguments, status, words in [
        ([9], 1, "no load 9"),
        (["--factor", "BB"], 1, 'no factor "BB"'),
        (["--factor", "B", "--date", "2021-03-06"], 1, "2021-03-06"),
        ([1, "--factor", "B"], 2, "not both"),
        ([1, "--date", "2021-03-05"], 2, "withdrawn whole"),
    ]:
        assert words in published.command("withdraw", *arguments, "--reason", "x", status=status).stderr
    assert published.row_counts() == before


def test_a_renamed_portfolio_keeps_its_history_limits_and_explanations(published, new_firm):
    firm, fresh = published, new_firm()
    when = firm.value("SELECT max(date) FROM exceptions WHERE portfolio = 'P'")
    firm.command("explain", when, "P", "--category", "market", "--text", "A fall")
    breaches, moment = firm.value("SELECT count(*) FROM breaches"), firm.value("SELECT now()")
    assert "already a portfolio" in firm.command("rename", "P", "Q", status=1).stderr
    assert 'renames "P" to "Paris"' in firm.command("rename", "P", "Paris").stdout

    book = books.simple()
    fresh.load(**book | {kind: book[kind].replace("P,", "Paris,") for kind in ("portfolios", "positions")})
    fresh.run()
    found, expected = firm.views(), fresh.views()
    del expected["exceptions"]
    assert_same(found, expected)
    assert firm.rows("SELECT portfolio, date FROM exceptions WHERE explanation = 'A fall'") == [("Paris", when)]
    assert breaches and firm.rows("SELECT portfolio, count(*) FROM breaches GROUP BY 1") == [("Paris", breaches)]
    assert firm.rows("SELECT FROM capital_known_at(%s) WHERE portfolio = 'P'", moment)
    assert firm.run().run_id is None and not firm.rows("TABLE outdated_figures")


def test_a_file_with_a_former_name_gets_a_warning(published):
    rename(published.settings, "P", "Paris")
    for kind in ("positions", "portfolios"):
        assert any('"P" was renamed' in note for note in published.load_file(kind, books.simple()[kind], True).notes)
    assert 'already a portfolio "Q"' in published.command("rename", "Paris", "q", status=1).stderr


def test_a_withdrawal_names_the_later_load_that_repeats_its_values(published):
    published.load(prices="date,B / 2021-03-10,15")
    published.load(prices="date,B / 2021-03-10,15 / 2021-03-29,20")
    assert any("again by load 3" in note for note in published.withdraw(2).notes)
    assert published.value("SELECT value FROM prices WHERE (factor, date) = ('B', '2021-03-10')") == 15


@pytest.mark.parametrize("right", [19.5, None])
def test_a_feed_does_not_bring_back_a_price_that_a_person_has_put_right(published, tmp_path, right):
    def pull(rows):
        (path := tmp_path / "vendor.csv").write_text(f"date,B\n{rows}\n")
        (report,) = pull_feed(published.settings, {"type": "url", "kind": "prices", "url": path.as_uri()}).reports
        return report, published.rows("SELECT max(value) FROM prices WHERE (factor, date) = ('B', '2021-03-29')")[0][0]

    assert pull("2021-03-29,15")[1] == 15
    if right:
        published.load(prices=f"date,B / 2021-03-29,{right}")
    else:
        withdraw_prices(published.settings, "B", day("2021-03-29"), "A bad tick")
    for rows in ("2021-03-29,15", "2021-03-29,15\n2021-03-30,20"):
        report, value = pull(rows)
        assert value == right and any("withdraw load 3" in note for note in report.notes)
    assert "1 new" in str(report) and pull("2021-03-29,19.75")[1] == 19.75
