"""`riskdb serve` on a real schedule, and runs that lose Prefect."""

import re
import signal
import subprocess
import time
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta

import httpx
import pandas as pd
import psutil
import pytest

from riskdb.engine.cluster import SYNCHRONOUS
from riskdb.operations.schedule import last_night
from riskdb.settings import Settings
from riskdb.store.server import embedded
from tests import books
from tests.firm import Firm, assert_same
from tests.services import BIN, answers, free_port, kill_tree, prefect_server, process, wait_until

LAST_DAY = "SELECT max(as_of) FROM capital"


def evening_zone():
    """One in which it is now about six in the evening, so that the day that is due stays the same."""
    return f"Etc/GMT{(datetime.now(UTC).hour - 18 + 12) % 24 - 12:+}"


@contextmanager
def serving(firm, log, **variables):
    """Yields Prefect's URL. SIGTERM must end the service and all that it started."""
    ports = {"RISKDB_PREFECT_PORT": free_port(), "RISKDB_DASHBOARD_PORT": free_port()}
    environment = firm.environment(**ports, **variables, PREFECT_SERVER_SERVICES_SCHEDULER_LOOP_SECONDS=2)
    with log.open("a") as out, process(BIN / "riskdb", "serve", env=environment, stderr=out) as service:
        wait_until(lambda: answers(f"http://127.0.0.1:{ports['RISKDB_DASHBOARD_PORT']}/health"))
        login = (firm.settings.home / "prefect/login").read_text().strip()
        yield f"http://{login}@127.0.0.1:{ports['RISKDB_PREFECT_PORT']}/api", service
        family = psutil.Process(service.pid).children(recursive=True)
        links, commands = [], []
        for one in family:
            # A flow's process may end at any moment.
            with suppress(psutil.NoSuchProcess):
                commands.append(" ".join(one.cmdline()))
                links += one.net_connections()
        assert commands and not any(login in command for command in commands)
        assert {link.laddr.ip for link in links if link.status == "LISTEN"} == {"127.0.0.1"}
        service.terminate()
        assert service.wait(60) == 0
        wait_until(lambda: not any(one.is_running() and one.status() != "zombie" for one in family), 10)


def posted(prefect, path):
    """Prefect answers 503 while its SQLite database is busy, and expects its clients to ask again."""
    answer = wait_until(lambda: (own := httpx.post(f"{prefect}/{path}", json={})).status_code != 503 and own)
    return answer.raise_for_status().json()


def listed(prefect, what):
    return posted(prefect, f"{what}/filter") if answers(f"{prefect}/health") else []


def completed(prefect):
    return [run for run in listed(prefect, "flow_runs") if run["state_type"] == "COMPLETED"]


@pytest.fixture
def own_server(tmp_path):
    """A firm on its own PostgreSQL, and the variables with which a command finds that by itself."""
    home = tmp_path / "home"
    firm = Firm(
        Settings(home, embedded.ensure_running(home), SYNCHRONOUS, timezone=evening_zone(), schedule="* * * * *")
    )
    yield firm, {"RISKDB_DATABASE_URL": "", "RISKDB_TIMEZONE": evening_zone()}
    embedded.stop(home)


@pytest.mark.long
def test_missed_days_are_caught_up_and_the_schedule_publishes(own_server, webhook, tmp_path):
    (firm, variables), log = own_server, tmp_path / "log"
    today = last_night(firm.settings).day
    book, inbox = books.until(today), firm.settings.home / "inbox"
    prices = book["prices"]
    firm.load(**book | {"prices": prices[:-3]})
    firm.run()
    inbox.mkdir()
    prices[:-1].to_csv(inbox / "prices.csv")
    prices[["A"]].to_csv(inbox / "prices A.csv")
    variables |= {"RISKDB_ALERTS": webhook.url, "RISKDB_INBOX_QUIET_SECONDS": 0, "RISKDB_POLL_SECONDS": 1}

    # The start was an hour ago, and its cut-off has passed. B's last price is absent.
    start = datetime.now(last_night(firm.settings).start.tzinfo) - timedelta(hours=1)
    hour_ago = {"RISKDB_SCHEDULE": f"{start.minute} {start.hour} * * *", "RISKDB_WAIT_MINUTES": 5}
    with serving(firm, log, **variables, **hour_ago) as (prefect, _):
        (run,) = wait_until(lambda: completed(prefect), 180)
        assert httpx.post(re.sub("//.*@", "//", prefect) + "/artifacts/filter", json={}).status_code == 401
        assert httpx.get(f"{prefect}/health", headers={"Host": "example.com"}).status_code == 400
        answer = httpx.get(f"{prefect}/health", headers={"Origin": "https://example.com"})
        assert "access-control-allow-origin" not in answer.headers
        assert run["tags"] == ["catch-up"]
        published = firm.rows("SELECT as_of FROM capital WHERE portfolio = 'Q' AND run_id = 2 ORDER BY 1")
        assert published == [(day.date(),) for day in prices.index[-3:]]
        (alert,) = webhook.got
        assert f'"B" has no value on {today}' in alert["message"] and "published on older data" in alert["message"]
        (summary,) = [one["data"] for one in listed(prefect, "artifacts") if one["type"] == "markdown"]
        assert "Run 2 published 3 portfolios" in summary and '"B" has no value' in summary
    assert len(list(firm.settings.home.glob("backups/nightly-*.dump"))) == 1
    for name in ("", "alerts", "backups", "reports", "inbox", "prefect", "prefect.log", "postgres.log"):
        assert not (firm.settings.home / name).stat().st_mode & 0o077, name
    assert len(list(firm.settings.home.glob(f"reports/daily-{today}-run-2.*"))) == 2

    # Now nothing is behind, so only the schedule can start a run. It waits for B, and Prefect dies meanwhile.
    with serving(firm, log, **variables, RISKDB_SCHEDULE="* * * * *") as (prefect, service):
        wait_until(lambda: "for 1 price(s), such as B" in log.read_text(), 180)
        (running,) = [run for run in listed(prefect, "flow_runs") if run["state_type"] == "RUNNING"]
        assert running["auto_scheduled"] and len(firm.rows("TABLE runs")) == 2
        (local,) = [
            one for one in psutil.Process(service.pid).children() if "riskdb.flows.prefect_server" in one.cmdline()
        ]
        local.kill()
        prices[["B"]].to_csv(inbox / "prices B.csv")
        wait_until(lambda: firm.rows("SELECT FROM runs WHERE run_id = 3 AND status = 'published'"), 120)
        moved = firm.value("SELECT hypothetical FROM pnl WHERE portfolio = 'Q' AND date = %s", today)
        assert moved == pytest.approx(100 * prices.B.diff().iloc[-1])
        shown = wait_until(lambda: [listed(prefect, what) for what in ("flow_runs", "logs") if listed(prefect, what)])
    password = firm.settings.database_url.split(":")[2].split("@")[0]
    login = (firm.settings.home / "prefect/login").read_text().strip().partition(":")[2]
    for text in (log.read_text(), (firm.settings.home / "prefect.log").read_text(), str(shown), str(webhook.got)):
        assert "hush" not in text and password not in text and login not in text


@pytest.mark.long
def test_a_week_with_a_wrong_price_and_late_positions_ends_as_an_undisturbed_one(
    own_server, new_firm, webhook, tmp_path
):
    (firm, variables), calm = own_server, new_firm()
    book, inbox = books.until(last_night(firm.settings).day), firm.settings.home / "inbox"
    prices, week = book["prices"], [day.date() for day in book["prices"].index[-5:]]
    positions = f"date,portfolio,instrument,quantity\n{week[2]},P,A,130\n"
    calm.load(**book)
    calm.load(positions=positions)
    calm.run()
    firm.load(**book | {"prices": prices[:-5]})
    firm.run()

    def make_due(night):
        """A run reads the settings when it starts, and its day is the last that is no holiday."""
        later = ", ".join(map(str, week[night + 1 :]))
        (firm.settings.home / "riskdb.toml").write_text(f"holidays = [{later}]")

    arriving = [{"prices": prices[night - 5 :][:1].to_csv()} for night in range(5)]
    arriving[1]["prices"] = (prices[-4:-3] * [1, 0.85]).to_csv()
    arriving[2]["prices"] = prices[-4:-2].to_csv()
    arriving[3]["positions"] = positions
    start = datetime.now(last_night(firm.settings).start.tzinfo) - timedelta(hours=1)
    variables |= {"RISKDB_ALERTS": webhook.url, "RISKDB_SCHEDULE": f"{start.minute} {start.hour} * * *"}
    inbox.mkdir()
    make_due(-1)
    with serving(firm, tmp_path / "log", **variables, RISKDB_WAIT_MINUTES=0, RISKDB_INBOX_QUIET_SECONDS=0) as (
        prefect,
        _,
    ):
        (deployment,) = wait_until(lambda: listed(prefect, "deployments"))
        digests = []
        for night, files in enumerate(arriving):
            make_due(night)
            for kind, text in files.items():
                (inbox / f"{kind} {night}.csv").write_text(text)
            told = len(webhook.got)
            posted(prefect, f"deployments/{deployment['id']}/create_flow_run")
            wait_until(lambda night=night: len(completed(prefect)) > night, 180)
            digests.append("".join(alert["message"] for alert in webhook.got[told:]))
    assert_same(firm.views(), calm.views())
    assert not firm.rows("TABLE outdated_figures")
    assert ["computed published days again" in digest for digest in digests] == [False, False, True, True, False]
    assert (
        f"Q, {week[1]}: a hypothetical loss" in digests[1] and str(week[1]) in digests[2] and str(week[2]) in digests[3]
    )


@pytest.mark.long
def test_a_run_that_dies_and_a_late_day_are_alerted(own_server, webhook, tmp_path):
    (firm, variables), log = own_server, tmp_path / "log"
    firm.load(**books.until(last_night(firm.settings).day - pd.offsets.BDay(3)))
    firm.run()
    start = datetime.now(last_night(firm.settings).start.tzinfo) - timedelta(hours=1)
    variables |= {"RISKDB_ALERTS": webhook.url, "RISKDB_SCHEDULE": f"{start.minute} {start.hour} * * *"}
    with serving(firm, log, **variables, RISKDB_LATE_MINUTES=0) as (_, service):
        wait_until(lambda: "Waiting until" in log.read_text(), 180)
        children = psutil.Process(service.pid).children()
        (flow,) = [one for one in children if "riskdb.flows.scheduled_run" in one.cmdline()]
        flow.send_signal(signal.SIGKILL)
        wait_until(lambda: len(webhook.got) == 2)
    assert "was cut short" in webhook.got[0]["title"] and "is late. The last published day" in webhook.got[1]["message"]


@pytest.mark.long
def test_eod_goes_on_to_its_end_without_prefect_and_then_fails_cleanly(firm, webhook, tmp_path):
    firm.load(**books.simple())
    with prefect_server(tmp_path) as (prefect, gone), firm.connect() as gate:
        variables = {**prefect, "RISKDB_ALERTS": webhook.url}
        gate.execute("BEGIN; LOCK store.estimate IN SHARE MODE")
        with process(BIN / "riskdb", "eod", env=firm.environment(**variables), stdout=subprocess.PIPE) as running:
            wait_until(lambda: firm.rows("SELECT FROM pg_locks WHERE NOT granted"))
            kill_tree(gone.pid)
            gate.execute("ROLLBACK")
            assert b"Run 1 published" in running.communicate(timeout=90)[0] and running.returncode == 0
    assert str(firm.value(LAST_DAY)) == "2021-03-26"
    said = firm.command("eod", status=1, **variables).stderr
    assert "Prefect's server did not answer" in said and "Traceback" not in said
    assert "Prefect's server did not answer" in webhook.got[-1]["message"]


@pytest.mark.long
def test_a_killed_run_is_marked_and_nothing_is_caught_up_while_paused(firm, tmp_path):
    zone = evening_zone()
    night = last_night(Settings(tmp_path, timezone=zone, schedule="* * * * *"))
    firm.load(**books.until(night.day))
    start = datetime.now(night.start.tzinfo) - timedelta(hours=1)
    variables = {"RISKDB_TIMEZONE": zone, "RISKDB_SCHEDULE": f"{start.minute} {start.hour} * * *"}
    command = BIN / "riskdb", "serve", "--no-dashboard"
    with prefect_server(tmp_path) as (prefect, _), firm.connect() as gate:
        api, environment = prefect["PREFECT_API_URL"], firm.environment(**prefect, **variables)

        def states():
            return [run["state_type"] for run in listed(api, "flow_runs") if "catch-up" in run["tags"]]

        gate.execute("BEGIN; LOCK store.batch")
        with process(*command, env=environment):
            wait_until(lambda: states() == ["RUNNING"])
        gate.execute("ROLLBACK")
        (deployment,) = listed(api, "deployments")
        posted(api, f"deployments/{deployment['id']}/pause_deployment")
        with process(*command, env=environment):
            wait_until(lambda: states() == ["CRASHED"])
            time.sleep(7)
            assert states() == ["CRASHED"] and not firm.rows("TABLE capital")
            posted(api, f"deployments/{deployment['id']}/resume_deployment")
            wait_until(lambda: firm.value(LAST_DAY) == night.day)
