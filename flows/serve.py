"""`riskdb serve`: starting the runs that Prefect schedules, and watching over them.

Prefect's own runner ends when its server is away, and starts every missed run. This one outlasts the server, and lets
one run stand for all that were missed.
"""

import logging
import os
import subprocess
import sys
import threading
import time
from contextlib import ExitStack
from datetime import UTC, date, datetime
from typing import Any
from uuid import UUID

from prefect import get_client
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.responses import DeploymentResponse, SetStateStatus
from prefect.exceptions import ObjectNotFound
from prefect.schedules import Cron
from prefect.settings import PREFECT_API_URL, get_current_settings, temporary_settings
from prefect.states import Cancelled, Crashed, Pending
from prefect.types.entrypoint import EntrypointType

from riskdb.errors import RiskdbError
from riskdb.flows import children
from riskdb.flows.end_of_day import end_of_day
from riskdb.flows.environment import LOGIN_FILE
from riskdb.flows.orchestration import OUTAGES, mark_crashed, outage, regardless
from riskdb.flows.prefect_server import PrefectServer
from riskdb.flows.scheduled_run import ALERTED
from riskdb.operations import alerts
from riskdb.operations.schedule import due_night
from riskdb.operations.status import Status, read_status
from riskdb.settings import Settings
from riskdb.store.server.database import database_url
from riskdb.store.server.reader import open_views, reading_url

log = logging.getLogger(__name__)

DEPLOYMENT = "nightly"
TICK_SECONDS = 3
WATCH_SECONDS = 60
LONGEST_PAUSE_SECONDS = 2 * 3600
# How long Prefect may be away before that is worth an alert.
PATIENCE_SECONDS = 300


def serve(settings: Settings, stopping: threading.Event) -> None:
    alerts.destinations(settings)
    due_night(settings)
    with ExitStack() as stack:
        named = get_current_settings().api.url
        if not named and not os.environ.get("PREFECT_SERVER_API_AUTH_STRING"):
            raise RiskdbError(
                "Prefect's settings name a server in one place and clear it in another, so none is started. Give "
                "PREFECT_API_URL a server, or remove it from your Prefect profile, .env and prefect.toml."
            )
        local = None if named else PrefectServer(settings.home, settings.prefect_port)
        url = local.url if local else str(named)
        if local:
            stack.callback(local.stop)
            log.info("Prefect is at %s, and its login is in %s", url[:-3], settings.home / "prefect" / LOGIN_FILE)
        stack.enter_context(temporary_settings({PREFECT_API_URL: url}))
        service = _Service(settings, url)
        stack.callback(service.stop)
        while not stopping.is_set():
            if local:
                local.keep_up()
            service.tick()
            stopping.wait(TICK_SECONDS)


def _known_deployment(client: SyncPrefectClient) -> DeploymentResponse | None:
    try:
        return client.read_deployment_by_name(f"{end_of_day.name}/{DEPLOYMENT}")
    except ObjectNotFound:
        return None


def _is_paused(client: SyncPrefectClient) -> bool:
    """Prefect's pages can pause the deployment, or only its schedule. Either stops the catching up."""
    known = _known_deployment(client)
    return bool(known and known.paused) or _is_schedule_off(known)


def _is_schedule_off(known: DeploymentResponse | None) -> bool:
    return bool(known and known.schedules and not any(own.active for own in known.schedules))


class _Service:
    def __init__(self, settings: Settings, url: str) -> None:
        self._settings, self._url = settings, url
        self._deployment: UUID | None = None
        self._running: tuple[UUID, subprocess.Popen[bytes], float] | None = None
        self._answered_at = time.monotonic()
        self._watch_at = self._retry_at = 0.0
        self._pause = float(WATCH_SECONDS)
        self._is_behind = False

    def tick(self) -> None:
        if time.monotonic() >= self._watch_at:
            self._watch_at = time.monotonic() + WATCH_SECONDS
            self._watch()
        try:
            if self._running:
                self._follow(*self._running)
            else:
                with get_client(sync_client=True) as client:
                    self._start_what_is_due(client)
            self._answered_at = time.monotonic()
        except Exception as error:
            # The server may come back without the deployment.
            self._deployment = None
            text = (isinstance(error, OUTAGES) and outage(error)) or f"Prefect: {type(error).__name__}."
            if time.monotonic() - self._answered_at > PATIENCE_SECONDS:
                self._answered_at = time.monotonic()
                remedy = "Check it, or prefect.log in the home folder. Missed days are caught up when it is back."
                self._alert("no run can start", f"{text} {remedy}")

    def _watch(self) -> None:
        try:
            status = self._status()
            self._is_behind = (status.day or date.min) < due_night(self._settings).day
            if not self._is_behind:
                self._pause = WATCH_SECONDS
            # A service that has just started is given its chance to catch up.
            has_had_time = self._age() > 60 * self._settings.late_minutes if self._running else self._retry_at > 0
            if status.is_late and has_had_time:
                self._alert(f"{status.due_day} is late", status.lateness)
        except (RiskdbError, OSError) as error:
            self._alert("the database cannot be read", str(error))
        try:
            alerts.send(self._settings)
        except OSError as error:
            log.error("The alerts cannot be kept: %s", error)

    def _status(self) -> Status:
        with open_views(reading_url(database_url(self._settings)), self._settings.timezone) as views:
            return read_status(self._settings, views)

    def _age(self) -> float:
        return time.monotonic() - self._running[2] if self._running else 0.0

    def _alert(self, title: str, text: str) -> None:
        """Once for each day that is due."""
        log.error("%s: %s", title.capitalize(), alerts.redacted(self._settings, text))
        alerts.raise_alert(self._settings, title, text, f"{due_night(self._settings).day} {title}")

    def _start_what_is_due(self, client: SyncPrefectClient) -> None:
        if self._deployment is None:
            client.hello().raise_for_status()
            self._deployment = self._deploy(client)
            # This service has no run in progress, so any that seems to be was killed.
            mark_crashed(datetime.now(UTC), deployment_id={"any_": [self._deployment]})
        runs = client.get_scheduled_flow_runs_for_deployments([self._deployment], datetime.now(UTC))
        missed = [run.id for run in runs if run.auto_scheduled][:-1]
        for number in missed:
            client.set_flow_run_state(number, Cancelled(name="Skipped", message="A later run stands for it."))
        due = [run.id for run in runs if run.id not in missed]
        if not due and self._is_behind and time.monotonic() >= self._retry_at:
            # This counts as its chance to catch up, so a pause that is forgotten still ends in the alert of a late day.
            self._retry_at = time.monotonic()
            if not _is_paused(client):
                due = [client.create_flow_run_from_deployment(self._deployment, tags=["catch-up"]).id]
        if due and client.set_flow_run_state(due[0], Pending()).status == SetStateStatus.ACCEPT:
            command = [sys.executable, "-P", "-m", "riskdb.flows.scheduled_run", str(due[0])]
            self._running = (
                due[0],
                children.start(command, os.environ | {"PREFECT_API_URL": self._url}),
                time.monotonic(),
            )

    def _deploy(self, client: SyncPrefectClient) -> UUID:
        """A pause outlasts a restart."""
        settings, known = self._settings, _known_deployment(client)
        is_active = not _is_schedule_off(known)
        deployment: Any = end_of_day.to_deployment(
            DEPLOYMENT,
            schedule=Cron(settings.schedule, timezone=settings.timezone, slug="nightly", active=is_active),
            paused=bool(known and known.paused),
            parameters={"scheduled": True},
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        number = deployment.apply()
        assert isinstance(number, UUID)
        log.info('The end of day is on the schedule "%s", in %s.', settings.schedule, settings.timezone)
        return number

    def _follow(self, number: UUID, process: "subprocess.Popen[bytes]", began: float) -> None:
        limit = self._settings.wait_minutes + self._settings.timeout_minutes
        if process.poll() is None and time.monotonic() - began < 60 * limit:
            with get_client(sync_client=True) as client:
                state = client.read_flow_run(number).state
            if state and state.is_cancelling():
                self.stop("It was cancelled.")
            return
        cause = (
            f"took more than {limit} minutes" if process.poll() is None else f"ended with status {process.returncode}"
        )
        children.end(process)
        self._rest()
        if process.returncode not in (0, ALERTED):
            remedy = "`riskdb status` says whether the day is published; if not, it is tried again."
            self._alert("the end of day was cut short", f"Its process {cause}. {remedy}")
            with get_client(sync_client=True) as client:
                client.set_flow_run_state(number, Crashed(message=f"Its process {cause}."))

    def _rest(self) -> None:
        """While a day stays unpublished, each pause before the next try is twice the last."""
        self._running, self._watch_at = None, 0.0
        self._retry_at = time.monotonic() + self._pause
        self._pause = min(2 * self._pause, LONGEST_PAUSE_SECONDS)

    def stop(
        self, reason: str = "riskdb serve was stopped. When it next starts, it computes any days that it missed."
    ) -> None:
        if self._running:
            number, process, _ = self._running
            children.end(process)
            self._rest()
            with regardless(), get_client(sync_client=True) as client:
                client.set_flow_run_state(number, Cancelled(message=reason), force=True)
