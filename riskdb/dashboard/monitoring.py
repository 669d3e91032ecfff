"""The routes for monitoring."""

from collections.abc import Callable
from contextlib import AbstractContextManager

from fastapi import APIRouter, Response
from fastapi.responses import JSONResponse
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, Gauge, generate_latest

from riskdb.errors import RiskdbError
from riskdb.operations.status import read_status
from riskdb.settings import Settings
from riskdb.store.server.reader import Views


def routes(settings: Settings, open_views: Callable[[], AbstractContextManager[Views]]) -> APIRouter:
    router = APIRouter()

    @router.get("/health")
    def health() -> Response:
        try:
            with open_views() as views:
                views.value("SELECT max(run_id) FROM runs")
        except RiskdbError:
            return JSONResponse({"status": "down"}, 503)
        return JSONResponse({"status": "ok"})

    @router.get("/metrics")
    def metrics() -> Response:
        registry = CollectorRegistry()
        try:
            with open_views() as views:
                gauges = list(read_status(settings, views).gauges())
        except RiskdbError:
            gauges = []
        for name, meaning, value in [("up", "1 if the database answers.", bool(gauges)), *gauges]:
            Gauge(f"riskdb_{name}", meaning, registry=registry).set(value)
        return Response(generate_latest(registry), media_type=CONTENT_TYPE_LATEST)

    return router
