"""Signing in, and what people can and cannot record in the browser."""

import html
import re
import secrets

import httpx
import psycopg
import pytest

from riskdb.errors import RiskdbError
from riskdb.store.server import people
from riskdb.store.server.logins import login_url, with_login
from tests import books
from tests.services import dashboard, feed_server

PASSWORD, TEXT = "correct horse: é/@%", "<b>A real fall</b>, says the desk."
RECORDS = "explanations", "acknowledgements", "acceptances", "signoffs"


@pytest.fixture
def desk(firm):
    """A firm with exceptions, breaches and a blocked price, and with a person in each role."""
    book = books.simple()
    book["prices"].loc["2021-03-10", "B"] *= 100
    firm.load(**book, limits="portfolio,measure,limit / P,var_1d,1")
    firm.run()
    firm.day = firm.value("SELECT max(date)::text FROM exceptions WHERE portfolio = 'P' AND is_official")
    # Logins belong to the whole server, so each firm has its own.
    firm.people = {role: f"{role} O'{firm.settings.home.name}" for role in ("reader", "compliance", "operator")}
    for role, name in firm.people.items():
        people.add(firm.settings.database_url, name, [role], PASSWORD)
    return firm


def recorded(firm):
    return [view for view in RECORDS if firm.rows(f"TABLE {view}")]


def forms(firm):
    """The page of each action, with the field that a person fills in and the button."""
    return {
        f"exception?name=P&date={firm.day}": ("The cause, in words", "Record the explanation"),
        f"breach?name=P&date={firm.day}": ("What is being done about it", "Record the acknowledgement"),
        "factor?factor=B": ("How you know that it is right", "Accept the value"),
        f"signoff?date={firm.day}": (None, f"Sign off through {firm.day}"),
    }


def sign_in(tab, name):
    tab.get_by_role("link", name="Sign in").first.click()
    tab.get_by_label("Login").fill(name)
    tab.get_by_label("Password").fill(PASSWORD)
    with tab.expect_navigation():
        tab.get_by_role("button", name="Sign in").click()


def submit(tab, label, button):
    if label:
        tab.get_by_label(label).fill(TEXT)
    with tab.expect_navigation() as reply:
        tab.get_by_role("button", name=button).click()
    return reply.value.status


def test_people_explain_acknowledge_accept_and_sign_off_under_their_own_names(desk, tab):
    explain, acknowledge, accept, sign_off = forms(desk).items()
    with dashboard(desk) as url:
        tab.goto(url + accept[0])
        assert not tab.locator("main form[method=post]").count()
        sign_in(tab, desk.people["operator"])
        assert tab.url == url + accept[0] and submit(tab, *accept[1]) == 200
        assert tab.locator("#accepted td.reason").inner_text() == TEXT and not tab.locator("#accept-form").count()
        with tab.expect_navigation():
            tab.get_by_role("button", name="Sign out").click()
        sign_in(tab, desk.people["compliance"])

        def still_open():
            tab.goto(url + sign_off[0])
            return [int(count) for count in tab.locator(".facts strong").all_inner_texts()]

        before = still_open()
        for path, form in (explain, acknowledge):
            tab.goto(url + path)
            assert submit(tab, *form) == 200 and TEXT in tab.locator(".notice.good").inner_text()
            assert not tab.locator("b").count()
        assert still_open() == [before[0] - 1, before[1] - 1, *before[2:]]
        assert submit(tab, *sign_off[1]) == 200 and "This day is signed off" in tab.inner_text("main")
    officer, operator = (desk.people[role] for role in ("compliance", "operator"))
    assert desk.rows("SELECT explained_by, login, category, explanation FROM explanations") == [
        (officer, officer, "market", TEXT)
    ]
    assert desk.rows("SELECT acknowledged_by, login, comment FROM acknowledgements") == [(officer, officer, TEXT)]
    assert desk.rows("SELECT accepted_by, login, date::text FROM acceptances") == [(operator, operator, "2021-03-10")]
    assert desk.rows("SELECT signed_by, login, through::text FROM signoffs") == [(officer, officer, desk.day)]


def test_a_reader_is_refused_each_action_and_so_is_a_form_from_another_origin(desk, browser):
    with dashboard(desk) as url, browser.new_context() as context:
        (tab := context.new_page()).goto(url)
        sign_in(tab, desk.people["reader"])
        for path, form in forms(desk).items():
            tab.goto(url + path)
            assert submit(tab, *form) == 403 and "The database does not let" in tab.inner_text("main")

        context.clear_cookies()
        tab.goto(url + f"signoff?date={desk.day}")
        sign_in(tab, desk.people["compliance"])
        # Another port is another origin, and gets the cookie. Here it even has the form's token.
        stolen = tab.locator("#signoff-form form").evaluate("form => form.outerHTML").replace('"./', f'"{url}')
        with feed_server([(200, stolen.encode(), {"Content-Type": "text/html"})]) as (elsewhere, _):
            tab.goto(elsewhere)
            assert submit(tab, None, "Sign off") == 403 and "another site" in tab.inner_text("main")
    assert not recorded(desk)


def hidden(page):
    return dict(re.findall(r'type="hidden" name="(\w+)" value="([^"]*)"', page.text))


def test_a_form_needs_its_session_its_token_and_the_state_that_it_showed(desk):
    with dashboard(desk) as url, httpx.Client(base_url=url) as client:
        assert client.post("signoff", data={"date": desk.day}).status_code == 403
        reply = client.post(
            "signin", data={"login": desk.people["compliance"], "password": PASSWORD, "next": "//elsewhere.test"}
        )
        assert reply.headers["location"] == "./" and "HttpOnly" in reply.headers["set-cookie"]
        form = hidden(client.get(f"signoff?date={desk.day}"))
        for path, changes, headers, status, words in [
            ("signoff", {"token": "é"}, {}, 403, "not of this session"),
            ("signoff", {}, {"Origin": "http://elsewhere.test"}, 403, "another site"),
            ("signoff", {}, {"Origin": "null"}, 403, "another site"),
            ("signoff", {"date": "soon"}, {}, 400, "is not a date"),
            ("signoff", {"date": "2030-01-01"}, {}, 400, "is not published yet"),
            ("explain", {"name": "P", "category": "market", "text": " "}, {}, 400, "needs both"),
            ("explain", {"name": "P", "category": "market", "text": "x" * 70_000}, {}, 413, "shorten it"),
            ("acknowledge", {"name": "Q", "comment": "Seen"}, {}, 400, "is over no limit"),
            ("data", {}, {}, 405, "no such form"),
        ]:
            reply = client.post(path, data=form | changes, headers=headers)
            assert reply.status_code == status and words in reply.text, changes
        desk.load(prices="date,A / 2021-03-01,51")
        assert "since the page was shown" in client.post("signoff", data=form).text
        form = hidden(client.get(f"breach?name=P&date={desk.day}"))
        desk.command("login", "remove", desk.people["compliance"])
        reply = client.post("acknowledge", data=form | {"comment": "Seen"})
        assert reply.status_code == 403 and "no longer admits" in reply.text
    assert not recorded(desk)


def test_failed_sign_ins_are_slowed(desk):
    with dashboard(desk) as url:

        def attempt(role, password):
            return httpx.post(url + "signin", data={"login": desk.people[role], "password": password})

        assert [attempt("reader", password).status_code for password in ("", "wrong", "wrong again")] == [403] * 3
        held_back = attempt("reader", PASSWORD)
        assert held_back.status_code == 429 and held_back.headers["retry-after"] and not held_back.cookies
        assert attempt("operator", PASSWORD).status_code == 303


def test_a_trusted_proxy_says_who_is_asking_and_the_database_still_decides(desk):
    variables = {"RISKDB_DASHBOARD_USER_HEADER": "X-User", "RISKDB_DASHBOARD_PROXY_AUTHENTICATES": "true"}
    assert "Anyone could send" in desk.command("dashboard", status=1, RISKDB_DASHBOARD_USER_HEADER="X-User").stderr

    def explain(url, name, **headers):
        with httpx.Client(base_url=url, headers={"X-User": name, **headers}) as client:
            form = hidden(client.get(f"exception?name=P&date={desk.day}"))
            return client.post("explain", data=form | {"category": "market", "text": "Seen"}).status_code

    with dashboard(desk, **variables, RISKDB_DASHBOARD_PROXIES="10.0.0.0/8") as url:
        assert explain(url, desk.people["compliance"], **{"X-Forwarded-For": "10.0.0.1"}) == 403
    with dashboard(desk, **variables) as url:
        owner = desk.value("SELECT current_user")
        assert [explain(url, name) for name in (desk.people["reader"], "nobody", "none", owner)] == [403] * 4
        assert not recorded(desk) and explain(url, desk.people["compliance"]) == 303
    assert desk.value("SELECT explained_by FROM explanations") == desk.people["compliance"]


def test_logins_are_added_changed_listed_and_removed(firm):
    url, name = firm.settings.database_url, f"ana@{firm.settings.home.name}"
    password = firm.command("login", "add", name).stdout.split()[-1]
    assert people.with_password(url, name, password)[1] == {"reader"}
    assert "password" not in firm.command("login", "add", name, "--role", "compliance", "--role", "operator").stdout
    assert people.with_password(url, name, password)[1] == {"reader", "compliance", "operator"}
    assert re.search(f"{name} +compliance, operator", firm.command("login", "list").stdout)
    assert "is removed" in firm.command("login", "remove", name).stdout and not people.with_password(
        url, name, password
    )
    for given, words in [
        (firm.value("SELECT current_user"), "own logins"),
        ("x" * 64, "at most 63"),
        (name, "fewer than 8"),
    ]:
        with pytest.raises(RiskdbError, match=words):
            people.add(url, given, ["reader"], "short" if given == name else None)
    assert "has no login" in firm.command("login", "remove", name, status=1).stderr


def test_an_owner_who_is_no_superuser_manages_logins_and_can_take_their_roles(postgres):
    owner = f"owner_{secrets.token_hex(4)}"
    with psycopg.connect(postgres, autocommit=True) as server:
        server.execute(f"CREATE ROLE {owner} LOGIN CREATEROLE PASSWORD 'of the owner'")
        server.execute(f"CREATE DATABASE {owner} OWNER {owner}")
    url, name = with_login(postgres, owner, "of the owner", owner), f"a friend of {owner}"
    people.add(url, name, ["compliance"], None)
    assert people.vouched_for(url, name)[1] == {"reader", "compliance"} and people.listed(url) == [
        (name, ["compliance"])
    ]
    with pytest.raises(RiskdbError, match="Only the database's owner"):
        people.add(login_url(url, "operator"), "somebody", ["compliance"], None)
    assert people.remove(url, name) and people.vouched_for(url, name) is None


def test_a_server_that_asks_for_no_password_signs_nobody_in(postgres_15):
    assert people.with_password(f"postgresql://admin@{postgres_15}/postgres", "admin", "anything") is None


def test_an_acknowledgement_by_command_follows_a_change_of_name_and_covers_no_later_breach(desk):
    open_days = desk.value("SELECT count(*) FROM unacknowledged_breaches")
    assert "1 breach(es)" in desk.command("acknowledge", desk.day, "P", "--text", "Cut tomorrow").stdout
    desk.command("rename", "P", "Paris", "--reason", "A new name")
    assert desk.rows("SELECT portfolio, comment FROM acknowledgements") == [("Paris", "Cut tomorrow")]
    assert desk.value("SELECT count(*) FROM unacknowledged_breaches") == open_days - 1
    desk.load(limits="portfolio,measure,limit / Paris,es_1d,1")
    assert desk.rows("SELECT limit_name FROM unacknowledged_breaches WHERE as_of = %s", desk.day) == [("es_1d",)]


def test_an_acknowledgement_covers_only_the_breaches_that_were_shown_and_at_their_size(desk):
    is_open = f"SELECT count(*) FROM unacknowledged_breaches WHERE as_of = '{desk.day}'"
    path = f"breach?name=P&date={desk.day}"
    with dashboard(desk) as url, httpx.Client(base_url=url) as client:
        client.post("signin", data={"login": desk.people["compliance"], "password": PASSWORD})
        form = hidden(client.get(path)) | {"comment": TEXT}
        desk.load(limits="portfolio,measure,limit / P,es_1d,1")
        reply = client.post("acknowledge", data=form)
        assert reply.status_code == 400 and "have changed" in reply.text and html.escape(TEXT) in reply.text
        assert not recorded(desk)
        assert client.post("acknowledge", data=form | hidden(client.get(path))).status_code == 303
        desk.load(limits="portfolio,measure,limit / P,es_1d,2")
        assert desk.value(is_open) == 0 and "Acknowledged by" in client.get(path).text
        desk.load(limits="portfolio,measure,limit / P,es_1d,0.5")
        assert desk.value(is_open) == 1 and "new or larger" in client.get(path).text
    figures = desk.rows("SELECT es_1d, var_1d FROM estimates WHERE (portfolio, as_of) = ('P', %s)", desk.day)
    assert desk.rows("SELECT limits, utilisations FROM acknowledgements") == [(["es_1d", "var_1d"], list(figures[0]))]
