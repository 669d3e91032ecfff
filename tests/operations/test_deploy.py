"""The files in deploy/. No container is started: Compose's commands and settings run as processes on loopback."""

import json
import os
import re
import subprocess
from contextlib import ExitStack
from pathlib import Path

import httpx
import pandas as pd
import psycopg
import pytest
import yaml

from riskdb.demo.bank import ecb_history, write_book
from riskdb.settings import Settings
from riskdb.store.server.logins import login_url
from tests.firm import Firm
from tests.services import BIN, answers, clean_environment, free_port, process, wait_until

DEPLOY = Path(__file__).parents[2] / "deploy"
SERVICES = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
MANIFESTS = sorted(set((DEPLOY / "kubernetes").glob("*.yaml")) - {DEPLOY / "kubernetes/kustomization.yaml"})


def test_the_files_follow_their_schemas():
    for command in (
        [BIN / "check-jsonschema", "--builtin-schema", "vendor.compose-spec", *DEPLOY.glob("compose*.yaml")],
        [BIN / "kubernetes-validate", "--strict", *MANIFESTS],
    ):
        done = subprocess.run(command, capture_output=True, text=True)
        assert done.returncode == 0 and "WARN" not in done.stdout, done.stdout + done.stderr


def test_no_root_no_default_password_and_no_open_port():
    assert not any(service["user"].startswith(("0", "root")) for service in SERVICES.values())
    published = {name: service["ports"] for name, service in SERVICES.items() if "ports" in service}
    assert published == {"prefect": ["127.0.0.1:4200:4200"], "dashboard": ["127.0.0.1:8050:8050"]}
    assert set(re.findall(r"\$\{\w*PASSWORD(..)", (DEPLOY / "compose.yaml").read_text())) == {":?"}
    objects = [one for path in MANIFESTS for one in yaml.safe_load_all(path.read_text())]
    pods = {
        one["metadata"]["name"]: one["spec"]["template"]["spec"] for one in objects if "template" in one.get("spec", ())
    }
    assert all(pod["securityContext"]["runAsNonRoot"] for pod in pods.values())
    args = {
        own["name"]: own["args"] for pod in pods.values() for own in pod["containers"] + pod.get("initContainers", [])
    }
    assert args.keys() == SERVICES.keys()
    assert all(args[name] == SERVICES[name]["command"] for name in args.keys() - {"postgres"})
    assert "sql.yaml" not in yaml.safe_load((DEPLOY / "kubernetes/kustomization.yaml").read_text())["resources"]
    assert not any(one["kind"] == "Secret" or "type" in one.get("spec", ()) for one in objects)


@pytest.mark.long
def test_composes_services_publish_the_demo_book(postgres_15, programs_15, tmp_path):
    first_start = programs_15 / "psql", f"postgresql://admin@{postgres_15}/postgres", "--set=ON_ERROR_STOP=1", "--file"
    variables = clean_environment(POSTGRES_PASSWORD="hush-postgres")
    subprocess.run(
        [*first_start, DEPLOY / "kubernetes/postgres-init.sql"], env=variables, check=True, capture_output=True
    )
    firm = Firm(Settings(tmp_path, f"postgresql://riskdb@{postgres_15}/riskdb"))
    ports = {port: str(free_port()) for port in ("4200", "8786", "8050")}
    given = {
        "PREFECT_PASSWORD": "hush-prefect",
        "DASHBOARD_PASSWORD": "hush-dashboard",
        "POSTGRES_PASSWORD": "hush-postgres",
    }

    def local(text):
        text = re.sub(r"\$\{(\w+):([?-])([^}]*)\}", lambda it: given[it[1]] if it[2] == "?" else it[3], text)
        text = re.sub(r"0\.0\.0\.0|(?<=//)(scheduler|prefect)", "127.0.0.1", text)
        text = re.sub("|".join(ports), lambda it: ports[it[0]], text)
        return text.replace("postgres:5432", postgres_15)

    # The demo's book, held for its last two months, arrives in the inbox; its rates come from a feed.
    inbox = write_book(tmp_path / "serve/inbox")
    positions = pd.read_csv(inbox / "positions.csv", parse_dates=["date"])
    last_day = positions.date.max()
    positions[positions.date >= last_day - pd.Timedelta(days=60)].to_csv(inbox / "positions.csv", index=False)
    feed = f'wait_minutes = 0\n[[feeds]]\ntype = "ecb"\nurl = "{ecb_history().as_uri()}"'
    (tmp_path / "serve/riskdb.toml").write_text(feed)

    image = {"PREFECT_SERVER_ANALYTICS_ENABLED": "false", "DO_NOT_TRACK": "1", "PATH": f"{BIN}:{os.environ['PATH']}"}
    with ExitStack() as stack, (tmp_path / "log").open("w") as log:
        for name, service in SERVICES.items():
            home = tmp_path / ("serve" if name == "dashboard" else name)
            own = {"RISKDB_HOME": home, "PREFECT_HOME": home, "PREFECT_UI_STATIC_DIRECTORY": home / "ui"}
            own |= {key: local(value) for key, value in service.get("environment", {}).items()}
            program, *arguments = map(local, service["command"])
            for _ in range(0 if name == "postgres" else service.get("deploy", {}).get("replicas", 1)):
                started = stack.enter_context(
                    process(program, *arguments, env=clean_environment(**image, **own), stderr=log)
                )
                assert name != "login" or started.wait() == 0
        wait_until(lambda: list(tmp_path.glob("serve/reports/daily-*.html")), 240)
        url = f"http://127.0.0.1:{ports['8050']}/"
        overview = httpx.get(url, auth=("", "hush-dashboard"), timeout=90)
        assert answers(url).status_code == 401 and "Swiss franc" in overview.text
        assert httpx.post(f"http://127.0.0.1:{ports['4200']}/api/flow_runs/filter", json={}).status_code == 401
    assert firm.rows("SELECT count(*) FROM capital WHERE as_of = %s AND charge > 0", last_day.date()) == [(7,)]
    assert "hush" not in (tmp_path / "log").read_text() and not firm.rows("TABLE failures")

    grafana = json.loads((DEPLOY / "grafana.json").read_text())
    queries = [panel["targets"][0]["rawSql"] for panel in grafana["panels"]] + [
        grafana["templating"]["list"][1]["query"]
    ]
    with psycopg.connect(login_url(firm.settings.database_url, "reader")) as connection:
        assert connection.execute(
            "SELECT has_function_privilege('pg_advisory_lock(bigint)', 'EXECUTE')"
        ).fetchone() == (False,)
        for query in queries:
            query = re.sub(r"\$__timeFilter\((\w+)\)", r"\1 > '2000-01-01'", query)
            assert connection.execute(query.replace("${portfolio:sqlstring}", "'Bank'")).fetchall(), query
