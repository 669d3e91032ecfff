import json
from datetime import date, datetime
from pathlib import Path

import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families

from riskdb.errors import RiskdbError
from riskdb.operations.schedule import last_night, overdue_day
from riskdb.settings import Settings, read_settings
from tests import books
from tests.engine.test_interruptions import run_held_midway
from tests.services import dashboard, free_port, kill_tree, wait_until


@pytest.mark.parametrize(
    ("now", "more", "due", "overdue"),
    [
        ("2024-03-27T18:29Z", {}, "2024-03-26", "2024-03-26"),
        ("2024-03-27T18:30Z", {}, "2024-03-27", "2024-03-26"),
        ("2024-03-27T21:00Z", {}, "2024-03-27", "2024-03-27"),
        ("2024-03-25T09:00Z", {}, "2024-03-22", "2024-03-22"),
        ("2024-03-08T23:00Z", {"timezone": "America/New_York"}, "2024-03-07", "2024-03-07"),
        ("2024-03-11T23:00Z", {"timezone": "America/New_York"}, "2024-03-11", "2024-03-08"),
        ("2024-03-22T20:00Z", {"timezone": "Asia/Tokyo", "schedule": "0 2 * * 2-6"}, "2024-03-22", "2024-03-22"),
        ("2024-03-30T12:00Z", {"holidays": "XNYS"}, "2024-03-28", "2024-03-28"),
        ("2024-04-01T23:00Z", {"holidays": (date(2024, 3, 29), date(2024, 4, 1))}, "2024-03-28", "2024-03-28"),
    ],
)
def test_the_day_that_is_due(now, more, due, overdue):
    settings, moment = Settings(Path(), **more), datetime.fromisoformat(now)
    assert (str(last_night(settings, moment).day), str(overdue_day(settings, moment))) == (due, overdue)


@pytest.mark.parametrize("line", ['schedule = "18:30"', 'schedule = "0 0 30 2 *"', 'holidays = ["Easter"]'])
def test_a_wrong_schedule_is_refused(tmp_path, line):
    (tmp_path / "riskdb.toml").write_text(line)
    with pytest.raises(RiskdbError, match=f"{line.split()[0]} must be"):
        read_settings(tmp_path)


def metrics(url):
    text = httpx.get(url + "metrics", auth=("", "hush")).text
    return {family.name: family.samples[0].value for family in text_string_to_metric_families(text)}


def test_status_health_and_metrics(firm):
    book = books.until(date.today())
    firm.load(**book | {"prices": book["prices"][:-4]})
    with dashboard(firm, RISKDB_DASHBOARD_PASSWORD="hush") as url:
        assert httpx.get(url + "health").json() == {"status": "ok"} and httpx.get(url + "metrics").status_code == 401
        with run_held_midway(firm) as (running, _):
            assert "Nothing is published yet. A run is in progress." in firm.command("status", status=1).stdout
            kill_tree(running.pid)
        wait_until(lambda: metrics(url)["riskdb_run_failed"])
        firm.run()
        assert firm.command("status", status=1).stdout.startswith("LATE") and metrics(url)["riskdb_late"] == 1
        firm.load(prices=book["prices"])
        firm.run()
        found = json.loads(firm.command("status", "--format", "json").stdout)
        assert (found["state"], found["day"]) == ("ok", f"{book['prices'].index[-1]:%F}")
        firm.load(
            prices=f"date,NEW / {found['day']},1",
            positions=f"date,portfolio,instrument,quantity / {found['day']},N,NEW,1",
        )
        firm.run()
        assert "1 failed portfolio" in firm.command("status", status=3).stdout
        assert {"riskdb_up": 1, "riskdb_status": 3, "riskdb_failed_portfolios": 1}.items() <= metrics(url).items()
    down = {"RISKDB_DATABASE_URL": f"postgresql://risk:hush@127.0.0.1:{free_port()}/risk"}
    assert firm.command("status", status=1, **down).stdout.startswith("DOWN")
    with dashboard(firm, **down) as url:
        assert httpx.get(url + "health").status_code == 503 and metrics(url) == {"riskdb_up": 0}
