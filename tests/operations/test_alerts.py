from dataclasses import replace

import pandas as pd
import pytest

from riskdb.errors import RiskdbError
from riskdb.operations import alerts
from riskdb.operations.digest import queue_digest
from riskdb.settings import Settings
from tests.books import ONE_MODEL
from tests.engine.backtesting.test_funds import AMOUNTS, MARCH, falling

NAME = "<b>P</b> {day}"


def digest(settings, *errors):
    text = queue_digest(settings, errors)
    alerts.send(settings)
    return text


def test_one_digest_says_what_needs_a_person_once(firm, mail, webhook):
    """A gains each day until its five last, on which it falls ever further. B ends early, on a slip of units."""
    days = pd.bdate_range("2021-01-04", periods=300, name="date")
    moves = [0.002 + 0.001 * (day % 2) for day in range(295)] + [-0.01, -0.02, -0.03, -0.04, -0.05]
    prices = pd.DataFrame({"A": 100 * (1 + pd.Series(moves, days)).cumprod()})
    prices["B"] = prices["C"] = prices.A
    prices.loc[days[-7], "B"] *= 100
    prices.loc[days[-6] :, "B"] = prices.loc[days[-1], "C"] = None
    positions = f"date,portfolio,instrument,amount / 2021-01-04,{NAME},A,1e6 / 2021-01-04,Q,B,1 / 2021-01-04,R,C,1"
    firm.load(
        prices=prices,
        positions=positions,
        models='[m] / method = "parametric" / window = 20',
        limits=f"portfolio,measure,limit / {NAME},var_1d,30000",
    )
    firm.run()
    settings = replace(firm.settings, alerts=(mail.url, webhook.url))
    digest(settings, f"A feed failed at {webhook.url}")
    ((letter,), (posted,)) = mail.got, webhook.got
    assert letter["Subject"] == posted["title"] and posted["title"].startswith("riskdb: 2022-02-25: 1 failed portfolio")
    for words in (
        '- Q, 2022-02-25: "B" cannot be valued',
        '"C" has no value on 2022-02-25, so that of 2022-02-24 stands in.',
        "1 blocked price:",
        f"{NAME}, 2022-02-25: var_1d is USD ",
        "9 new exceptions:",
        f"{NAME}, 2022-02-25: a hypothetical loss of USD 50,000",
        "- and 4 more",
        f"{NAME}, 2022-02-25: from green to yellow, with 5 exceptions.",
        "`riskdb explain`",
        "A feed failed at ***",
    ):
        assert words in posted["message"]
    assert letter.get_content_type() == "text/plain" and NAME in letter.get_content()
    assert "hush" not in str(posted)
    assert digest(settings) == "" and len(mail.got) == len(webhook.got) == 1


def test_a_funds_findings_are_alerted_when_they_are_new(firm, webhook):
    held = [f"{MARCH[0]},F,X,1e9", f"{MARCH[1]},F,X,1e9", f"{MARCH[1]},F,ODD,5e6", f"{MARCH[7]},F,X,1e8"]
    firm.load(
        prices=falling(),
        models=ONE_MODEL,
        portfolios="portfolio,regime,max_unmodelled / F,sec_18f4,1",
        positions=" / ".join([AMOUNTS, *held]),
        nav=f"date,portfolio,nav / {MARCH[0]},F,2e8",
    )
    settings, said = replace(firm.settings, alerts=(webhook.url,)), []
    for last in MARCH:
        firm.run(last=last)
        said.append(digest(settings))
        if last == MARCH[5]:
            assert "1 breached limit" in firm.command("status", status=1).stdout

    def days_with(words):
        return [number for number, text in enumerate(said) if words in text]

    assert days_with("is in breach") == list(range(7)) and days_with("asks for three years") == [0]
    assert days_with("Form N-RN is due on 2026-03-10") == [5] and days_with("is back within") == [7]
    assert days_with("a position of USD 5,000,000 is left out") == [1] and not days_with("absent input")
    assert len(webhook.got) == len(MARCH)


def test_an_alert_that_could_not_be_sent_goes_later_and_once(firm, mail, webhook):
    variables = {"RISKDB_ALERTS": f"{mail.url} {webhook.url}"}
    webhook.status = 500
    said = firm.command("alerts", "--test", status=1, **variables).stderr
    assert "URL number 2" in said and "hush" not in said and len(mail.got) == 1
    assert "1 unsent alert" in firm.command("status", status=1).stdout
    assert not any("hush" in path.read_text() for path in (firm.settings.home / "alerts").iterdir())
    webhook.status = 200
    for _ in range(2):
        firm.command("alerts", **variables)
    assert len(mail.got) == 1 and [one["title"] for one in webhook.got] == ["riskdb: a test"]


def test_the_same_trouble_is_said_once_even_with_nowhere_to_write(firm, webhook, tmp_path):
    (tmp_path / "a file").touch()
    for home in (firm.settings.home, tmp_path / "a file"):
        settings = replace(firm.settings, home=home, alerts=(webhook.url,))
        for _ in range(2):
            alerts.raise_alert(settings, "down", f"No answer at {settings.database_url}", f"{home}")
            alerts.send(settings)
    assert [one["message"] for one in webhook.got] == ["No answer at ***"] * 2


def test_a_wrong_url_is_named_by_its_place(firm):
    with pytest.raises(RiskdbError, match="URL number 1 is not") as error:
        alerts.destinations(replace(firm.settings, alerts=("pigeon://hush",)))
    assert "hush" not in str(error.value)


def test_a_long_alert_goes_in_parts_and_a_refused_one_holds_up_no_other(webhook, tmp_path):
    settings = Settings(tmp_path, alerts=(webhook.url,))
    webhook.refuses = lambda message: len(message) > 2000 or "poison" in message
    for body in ("x" * 2500, "poison", "poison again", "second", "third"):
        alerts.raise_alert(settings, "news", body)
    assert alerts.send(settings) == 2
    assert [own["message"] for own in webhook.got] == ["x" * 1000, "x" * 1000, "x" * 500, "third", "second"]
    assert webhook.got[2]["title"] == "riskdb: news (continued)"


def test_the_parts_that_were_sent_are_not_sent_again(webhook, tmp_path):
    settings = Settings(tmp_path, alerts=(webhook.url,))
    webhook.refuses = lambda message: "y" in message
    alerts.raise_alert(settings, "news", "x" * 1000 + "y")
    assert [alerts.send(settings) for _ in range(2)] == [1, 1]
    webhook.refuses = lambda message: False
    assert alerts.send(settings) == 0 and [own["message"] for own in webhook.got] == ["x" * 1000, "y"]
