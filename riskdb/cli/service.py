"""Commands for running unattended."""

import logging
import signal
import sys
import threading
from contextlib import ExitStack
from dataclasses import asdict

import click

from riskdb.cli.help import examples
from riskdb.errors import RiskdbError
from riskdb.settings import read_settings


@click.command(epilog=examples("serve"))
@click.option("--no-dashboard", is_flag=True, help="Leave the dashboard to `riskdb dashboard`.")
def serve(no_dashboard: bool) -> None:
    """Run the end of day on its schedule, and serve the dashboard."""
    stopping = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: stopping.set())
    from riskdb.dashboard.server import Dashboard
    from riskdb.flows.serve import serve
    from riskdb.store.server import embedded
    from riskdb.store.server.database import database_url
    from riskdb.store.server.schema import open_store

    settings = read_settings()
    logging.getLogger("riskdb").setLevel(logging.INFO)
    with ExitStack() as stack:
        dashboard = None if no_dashboard else Dashboard(settings)
        if not settings.database_url and not embedded.is_running(settings.home):
            stack.callback(embedded.stop, settings.home)
        with open_store(database_url(settings)):
            pass
        if dashboard:
            (thread := threading.Thread(target=dashboard.run)).start()
            stack.callback(thread.join)
            stack.callback(dashboard.stop)
            click.echo(f"The dashboard is at {dashboard.url}", err=True)
        serve(settings, stopping)


@click.command(epilog=examples("status --format json"))
@click.option("--format", "form", type=click.Choice(["text", "json"]), default="text", show_default=True)
def status(form: str) -> None:
    """Say whether the latest day is published, and what needs attention.

    Exit status: 0 all is well; 1 late, failed, or the database is down; 3 published, but some portfolio failed.
    """
    import json

    from riskdb.operations.status import read_status
    from riskdb.store.server import embedded
    from riskdb.store.server.database import database_url
    from riskdb.store.server.reader import open_views, reading_url

    settings = read_settings()
    try:
        with open_views(reading_url(database_url(settings)), settings.timezone) as views:
            found = read_status(settings, views)
            version = views.value("SELECT split_part(current_setting('server_version'), ' ', 1)")
    except RiskdbError as error:
        click.echo(json.dumps({"state": "down", "failure": str(error)}) if form == "json" else f"DOWN\n{error}")
        sys.exit(1)
    place = "at database_url" if settings.database_url else embedded.described(settings.home)
    server = f"PostgreSQL {version}, {place}"
    facts = {"state": found.state, **asdict(found), "server": server}
    as_json = json.dumps(facts, default=lambda value: value.isoformat())
    click.echo(as_json if form == "json" else "\n".join([*found.lines(), f"The database is {server}."]))
    sys.exit(found.exit_status)


@click.command(epilog=examples("alerts --test"))
@click.option("--test", "is_test", is_flag=True, help="Send a test alert too.")
def alerts(is_test: bool) -> None:
    """Send the alerts that are waiting."""
    from riskdb.operations import alerts

    settings = read_settings()
    if not alerts.destinations(settings):
        raise RiskdbError("Alerts have nowhere to go. Put Apprise URLs in RISKDB_ALERTS, or in the setting alerts.")
    if is_test:
        alerts.raise_alert(settings, "a test", "Alerts reach you. There is nothing to do.")
    if waiting := alerts.send(settings):
        raise RiskdbError(f"{waiting} alert(s) are still waiting. Check that URL and its service.")
    click.echo("Every alert is sent.")
