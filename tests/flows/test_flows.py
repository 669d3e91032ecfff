"""The flows, on Prefect's own servers."""

import shutil
import subprocess
import sys
from pathlib import Path

import httpx
import pytest

from tests import books
from tests.firm import LOCAL_DASK
from tests.ingest.reading.dialects import zipped
from tests.services import BIN, clean_environment, feed_server, process, wait_until


def task_runs(prefect):
    found = httpx.post(prefect["PREFECT_API_URL"] + "/task_runs/filter", json={}).json()
    return {(run["name"], run["state_type"], run["run_count"]) for run in found}


def euro_book(firm, url):
    firm.load(
        instruments="instrument,type,currency / Euros,cash,EUR",
        positions="date,portfolio,instrument,quantity / 2021-01-04,P,Euros,1000",
        models=books.ONE_MODEL,
    )
    (firm.settings.home / "riskdb.toml").write_text(f'inbox_quiet_seconds = 0\n[[feeds]]\ntype = "ecb"\nurl = "{url}"')


@pytest.mark.xdist_group("demo")
@pytest.mark.long
def test_end_of_day_retries_the_feed_and_publishes(firm, prefect):
    rates = books.prices(days=30, holidays=0).EURUSD
    body = "Date,USD,\n" + "".join(f"{day:%F},{rate},\n" for day, rate in rates[::-1].items())
    with feed_server([(503, b""), (200, zipped(body.encode()))]) as (url, asked):
        euro_book(firm, url)
        (firm.settings.home / "inbox").mkdir()
        (firm.settings.home / "inbox/limits.csv").write_text("portfolio,measure,limit\nP,var,9")
        firm.command("eod", "--date", "2021-02-10", **prefect)
    assert len(asked) == 2 and firm.value("SELECT limit_amount FROM limits") == 9
    assert firm.rows("SELECT max(as_of)::text, count(*) FROM capital") == [("2021-02-10", 8)]
    wait_until(lambda: {("Pull ecb", "COMPLETED", 1), ("Compute and publish", "COMPLETED", 1)} <= task_runs(prefect))

    code = "from riskdb.flows.backfill import backfill; backfill(last='2021-02-12', reason='by flow')"
    subprocess.run([sys.executable, "-c", code], env=firm.environment(**prefect), check=True, capture_output=True)
    assert firm.value("SELECT sum(hypothetical) FROM pnl") == pytest.approx(1000 * (rates.iloc[-1] - rates.iloc[20]))


@pytest.mark.xdist_group("demo")
def test_a_wrong_address_is_not_retried_and_nothing_is_published(firm, prefect):
    with feed_server([(404, b"")]) as (url, asked):
        euro_book(firm, url)
        said = firm.command("eod", status=1, **prefect).stderr
    assert "answered 404" in said and "Traceback" not in said
    assert len(asked) == 1 and not firm.rows("TABLE runs")


@pytest.mark.xdist_group("demo")
def test_the_demo_shows_2008_and_the_franc(demo):
    firm, shown = demo
    assert "Daily market risk" in Path(shown.rpartition("The daily report is ")[2].splitlines()[0]).read_text()
    assert firm.value("SELECT min(as_of)::text FROM capital") == "2006-01-02" and not firm.rows("TABLE failures")
    official = (
        "SELECT count(*) FROM exceptions WHERE model = 'historical' AND portfolio = 'Bank' AND date BETWEEN %s AND %s"
    )
    assert firm.value(official, "2008-09-01", "2008-11-30") >= 5
    # The ECB's rate fell from 1.2010 to 1.0280, against a short position of 25 million euros.
    franc = firm.value("SELECT min(pnl) FROM exceptions WHERE portfolio = 'Swiss franc' AND date = '2015-01-15'")
    assert franc == pytest.approx(-25e6 * (1.2010 / 1.0280 - 1))
    assert firm.rows("SELECT FROM traffic_light WHERE zone = 'red' AND model = 'historical' AND portfolio <> 'Bank'")
    analysis = "SELECT summary FROM exception_analysis WHERE is_official AND portfolio = 'Bank' AND date = '2015-01-15'"
    assert firm.rows(analysis)[0][0].startswith("EURCHF fell 14.4%")
    assert "CHF cash lost EUR 4,207,198" in " ".join(shown.split())
    assert firm.value("SELECT bool_and(svar_10d > 0) FROM capital WHERE portfolio = 'Bank' AND as_of > '2012-01-01'")
    assert "2015-01-15  Swiss franc  4,207,198" in shown
    assert shown.endswith("riskdb dashboard\n") and "are made up" in shown and not firm.rows("TABLE findings")


@pytest.mark.xdist_group("demo")
def test_the_demos_desks_trade_and_its_past_is_explained_and_signed_off(demo):
    firm, _ = demo
    assert firm.rows("SELECT count(*), bool_and(positions <> 0) FROM var_changes") == [(7, True)]
    assert {("fx_forward",), ("option",), ("cash",)} == set(firm.rows("SELECT type FROM instruments"))
    through, signer = firm.rows("SELECT through, signed_by FROM signoffs")[0]
    assert signer == "riskdb demo" and firm.value("SELECT count(*) FROM explanations") > 300
    assert firm.value("SELECT bool_and(explanation LIKE 'Made up%') FROM explanations")
    assert firm.value("SELECT min(date) FROM unexplained_exceptions") > through
    assert not firm.rows("SELECT FROM unacknowledged_breaches WHERE as_of <= %s", through)


def test_the_demo_keeps_out_of_a_database_with_other_data(firm):
    firm.load(**books.simple())
    before = firm.row_counts()
    assert "holds other data" in firm.command("demo", status=1).stderr
    assert firm.row_counts() == before


@pytest.mark.long
def test_the_multi_asset_demo_finds_february_2018_and_says_what_is_made_up(firm):
    printed = firm.command("demo", "--book", "multi-asset", **LOCAL_DASK).stdout
    assert "made up, and so is the interest rate" in printed
    worst = "SELECT date::text FROM exceptions WHERE portfolio = 'Options' ORDER BY pnl LIMIT 1"
    assert firm.value(worst) == "2018-02-05" and firm.value("SELECT count(*) FROM stresses WHERE pnl IS NULL") == 0
    assert "capital" in firm.command("whatif", firm.settings.home / "trades.csv", "--portfolio", "Shares").stdout


@pytest.mark.long
def test_the_temporary_server_of_a_single_command_refuses_a_client_without_the_login(tmp_path):
    code = """
import riskdb.flows, httpx, prefect
with prefect.get_client(sync_client=True) as client:
    client.read_flow_runs()
    print(httpx.post(f"{client.api_url}flow_runs/filter", json={}).status_code)
"""
    environment = clean_environment(RISKDB_HOME=tmp_path)
    done = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True)
    assert done.stdout.split() == ["401"], done.stderr


def test_every_flow_can_be_pickled_and_a_profile_names_the_server(tmp_path):
    (tmp_path / "profiles.toml").write_text(
        'active = "own"\n[profiles.own]\nPREFECT_API_URL = "http://127.0.0.1:1/api"'
    )
    code = """if True:
        from riskdb.flows import backfill, demo, end_of_day, pull
        import cloudpickle, prefect.settings
        for own in (backfill.backfill, demo.demo, end_of_day.end_of_day, pull.pull):
            assert cloudpickle.loads(cloudpickle.dumps(own)).name == own.name
        print(prefect.settings.get_current_settings().api.url)"""
    (tmp_path / "user").mkdir()
    (tmp_path / "user/.prefect").symlink_to(tmp_path)
    environment = clean_environment(HOME=tmp_path / "user", RISKDB_HOME=tmp_path / "home")
    assert subprocess.check_output([sys.executable, "-c", code], env=environment) == b"http://127.0.0.1:1/api\n"


@pytest.mark.xdist_group("demo")
def test_a_refused_login_is_named_and_bad_proxy_and_certificate_variables_are_no_crash(firm, tmp_path):
    variables = {"no_proxy": "127.0.0.1,[::1],fd00::/8", "SSL_CERT_FILE": tmp_path / "absent", "PREFECT_HOME": tmp_path}
    with feed_server([(401, b"{}")]) as (url, _):
        said = firm.command("eod", status=1, PREFECT_API_URL=url, **variables).stderr
    assert "refused the login" in said and "Traceback" not in said


def last_day_after_a_run_of(deployment, firm, prefect, day):
    """Starts a run of the deployment once it exists, and waits for its end."""
    api = prefect["PREFECT_API_URL"]
    found = wait_until(lambda: httpx.get(f"{api}/deployments/name/riskdb-end-of-day/{deployment}").json().get("id"))
    parameters = {"parameters": {"day": day, "scheduled": False}}
    run = httpx.post(f"{api}/deployments/{found}/create_flow_run", json=parameters).json()["id"]
    wait_until(lambda: httpx.get(f"{api}/flow_runs/{run}").json().get("end_time"), 180)
    assert httpx.get(f"{api}/flow_runs/{run}").json()["state_type"] == "COMPLETED"
    return str(firm.value("SELECT max(as_of) FROM capital"))


@pytest.mark.xdist_group("demo")
@pytest.mark.long
def test_a_day_is_published_through_serve_and_through_a_work_pool(firm, prefect, tmp_path):
    firm.load(**books.simple())
    polling = {"PREFECT_RUNNER_POLL_FREQUENCY": 1, "PREFECT_WORKER_QUERY_SECONDS": 1, "DO_NOT_TRACK": 1}
    options = {"env": firm.environment(**prefect, **LOCAL_DASK, **polling), "cwd": tmp_path}
    flow = "from riskdb.flows.end_of_day import end_of_day; end_of_day"
    with process(sys.executable, "-c", f"{flow}.serve('served')", **options):
        assert last_day_after_a_run_of("served", firm, prefect, "2021-03-24") == "2021-03-24"

    shutil.copy(Path(__file__).parents[2] / "deploy/prefect.yaml", tmp_path)
    by_module = "entrypoint_type=__import__('prefect.types.entrypoint').types.entrypoint.EntrypointType.MODULE_PATH"
    for command in (
        [BIN / "prefect", "work-pool", "create", "riskdb", "--type", "process"],
        [BIN / "prefect", "--no-prompt", "deploy", "--all"],
        [sys.executable, "-c", f"{flow}.deploy('deployed', work_pool_name='riskdb', {by_module})"],
    ):
        done = subprocess.run(command, capture_output=True, text=True, **options)
        assert done.returncode == 0, done.stdout + done.stderr
    with process(BIN / "prefect", "worker", "start", "--pool", "riskdb", **options):
        assert last_day_after_a_run_of("on-work-pool", firm, prefect, "2021-03-25") == "2021-03-25"
        assert last_day_after_a_run_of("deployed", firm, prefect, "2021-03-26") == "2021-03-26"
