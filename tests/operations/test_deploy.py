"""The files in deploy/. No container is started: Compose's commands and settings run as processes on loopback."""

import json
import re
import shutil
import subprocess
from contextlib import ExitStack
from pathlib import Path

import httpx
import pandas as pd
import psycopg
import pytest
import yaml

import riskdb.demo
from riskdb.demo.job import _ecb_history
from riskdb.store.server.logins import login_url
from tests.services import BIN, answers, clean_environment, free_port, process, wait_until

DEPLOY = Path(__file__).parents[2] / "deploy"
SERVICES = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
MANIFESTS = sorted(set((DEPLOY / "kubernetes").glob("*.yaml")) - {DEPLOY / "kubernetes/kustomization.yaml"})


def test_the_files_follow_their_schemas():
    for command in (
        [BIN / "check-jsonschema", "--builtin-schema", "vendor.compose-spec", DEPLOY / "compose.yaml"],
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
    assert pods.keys() == SERVICES.keys() and all(pod["securityContext"]["runAsNonRoot"] for pod in pods.values())
    assert all(pods[name]["containers"][0]["args"] == SERVICES[name]["command"] for name in pods.keys() - {"postgres"})
    assert not any(one["kind"] == "Secret" or "type" in one.get("spec", ()) for one in objects)


@pytest.mark.long
def test_composes_services_publish_the_demo_book(firm, tmp_path):
    ports = {port: str(free_port()) for port in ("4200", "8786", "8050")}
    given = {"PREFECT_PASSWORD": "hush-prefect", "DASHBOARD_PASSWORD": "hush-dashboard", "POSTGRES_PASSWORD": ""}

    def local(text):
        text = re.sub(r"\$\{(\w+):([?-])([^}]*)\}", lambda it: given[it[1]] if it[2] == "?" else it[3], text)
        text = re.sub(r"0\.0\.0\.0|(?<=//)(scheduler|prefect)", "127.0.0.1", text)
        text = re.sub("|".join(ports), lambda it: ports[it[0]], text)
        return firm.settings.database_url if text.startswith("postgresql://") else text

    # The demo's book, held for its last two months, arrives in the inbox; its rates come from a feed.
    inbox = shutil.copytree(Path(riskdb.demo.__file__).with_name("book"), tmp_path / "serve/inbox")
    last_day = pd.read_csv(_ecb_history(), parse_dates=["Date"]).Date.max()
    positions = pd.read_csv(inbox / "positions.csv").drop_duplicates(["portfolio", "instrument"])
    positions.assign(date=last_day - pd.Timedelta(days=60)).to_csv(inbox / "positions.csv", index=False)
    feed = f'wait_minutes = 0\n[[feeds]]\ntype = "ecb"\nurl = "{_ecb_history().as_uri()}"'
    (tmp_path / "serve/riskdb.toml").write_text(feed)

    image = {"PREFECT_SERVER_ANALYTICS_ENABLED": "false", "DO_NOT_TRACK": "1"}
    with ExitStack() as stack, (tmp_path / "log").open("w") as log:
        for name, service in SERVICES.items():
            home = tmp_path / ("serve" if name == "dashboard" else name)
            own = {"RISKDB_HOME": home, "PREFECT_HOME": home, "PREFECT_UI_STATIC_DIRECTORY": home / "ui"}
            own |= {key: local(value) for key, value in service.get("environment", {}).items()}
            program, *arguments = map(local, service["command"])
            for _ in range(0 if name == "postgres" else service.get("deploy", {}).get("replicas", 1)):
                stack.enter_context(
                    process(BIN / program, *arguments, env=clean_environment(**image, **own), stderr=log)
                )
        wait_until(lambda: list(tmp_path.glob("serve/reports/daily-*.html")), 240)
        url = f"http://127.0.0.1:{ports['8050']}/"
        assert answers(url).status_code == 401 and "Swiss franc" in httpx.get(url, auth=("", "hush-dashboard")).text
        assert httpx.post(f"http://127.0.0.1:{ports['4200']}/api/flow_runs/filter", json={}).status_code == 401
    assert firm.rows("SELECT count(*) FROM capital WHERE as_of = %s AND charge > 0", last_day.date()) == [(6,)]
    assert "hush" not in (tmp_path / "log").read_text() and not firm.rows("TABLE failures")

    grafana = json.loads((DEPLOY / "grafana.json").read_text())
    queries = [panel["targets"][0]["rawSql"] for panel in grafana["panels"]] + [
        grafana["templating"]["list"][1]["query"]
    ]
    with psycopg.connect(login_url(firm.settings.database_url, "reader")) as connection:
        for query in queries:
            query = re.sub(r"\$__timeFilter\((\w+)\)", r"\1 > '2000-01-01'", query)
            assert connection.execute(query.replace("${portfolio:sqlstring}", "'Bank'")).fetchall(), query
