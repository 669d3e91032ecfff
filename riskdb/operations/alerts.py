"""Sending alerts. They wait in the home folder, so that none depends on the database or is lost in an outage."""

import json
import logging
import os
import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from hashlib import sha256
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from filelock import FileLock

from riskdb.errors import RiskdbError
from riskdb.home import private_folder
from riskdb.settings import Settings

log = logging.getLogger(__name__)

REMEMBERED = 200
SHORT_PART, LEAST_PART = 1000, 60
Alert = dict[str, Any]
_PASSWORD = re.compile(r"(?<=://)[^/@\s:]*:([^@\s]+)@")


def redacted(settings: Settings, text: str) -> str:
    urls = [*settings.alerts, settings.database_url or ""]
    passwords = [form for url in urls for found in _PASSWORD.findall(url) for form in (found, unquote(found))]
    for secret in sorted(filter(None, [*urls, *passwords, settings.dashboard_password]), key=len, reverse=True):
        text = text.replace(secret, "***")
    return _PASSWORD.sub("***@", text)


def destinations(settings: Settings) -> dict[str, Any]:
    """Each by a digest of its URL."""
    import apprise

    # Its messages may quote a URL with its key.
    logging.getLogger("apprise").disabled = True
    asset, found = apprise.AppriseAsset(app_id="riskdb", app_desc="riskdb", image_url_mask="", image_url_logo=""), {}
    for number, url in enumerate(settings.alerts, 1):
        found[sha256(url.encode()).hexdigest()[:16]] = destination = apprise.Apprise(asset=asset)
        if not destination.add(url):
            raise RiskdbError(f"The setting alerts: URL number {number} is not one that Apprise knows. Correct it.")
    return found


@contextmanager
def memory(settings: Settings) -> Iterator[dict[str, Any]]:
    """What has been said so far. It is saved if the block ends well."""
    folder = private_folder(settings.home, "alerts")
    with FileLock(folder / "said.lock", is_singleton=True):
        path = folder / "said.json"
        before = _read(path)
        yield (said := dict(before))
        if said != before:
            _write(path, said)


def queue(settings: Settings, said: dict[str, Any], title: str, body: str, key: str = "") -> None:
    """One with a `key` is queued only once."""
    digest = sha256(key.encode()).hexdigest()[:16]
    if settings.alerts and not (key and digest in said.get("keys", ())):
        _write(settings.home / "alerts" / f"unsent-{time.time_ns()}.json", _alert(settings, title, body))
        said["keys"] = [*said.get("keys", ()), digest][-REMEMBERED:]


def raise_alert(settings: Settings, title: str, body: str, key: str = "") -> None:
    """Where the disk is full, it is sent at once or not at all."""
    if not settings.alerts:
        return
    try:
        with memory(settings) as said:
            queue(settings, said, title, body, key)
    except OSError:
        if (key or body) not in _unsaved:
            _unsaved.add(key or body)
            for name, destination in destinations(settings).items():
                _deliver(name, destination, _alert(settings, title, body))


_unsaved: set[str] = set()


def unsent(settings: Settings) -> list[Path]:
    return sorted((settings.home / "alerts").glob("unsent-*.json"))


def send(settings: Settings) -> int:
    """Give each destination, in order, the alerts that it has not had. Returns how many still wait."""
    if not settings.alerts or not unsent(settings):
        return 0
    known = destinations(settings)
    with FileLock(settings.home / "alerts" / "sending.lock"):
        waiting = {path: _read(path) for path in unsent(settings)}
        for number, (name, destination) in enumerate(known.items(), 1):
            due = [path for path, alert in waiting.items() if alert and name not in alert["sent_to"]]
            for path in _try_all(partial(_deliver, name, destination), due, waiting):
                _write(path, waiting[path])
            if any(name not in waiting[path]["sent_to"] for path in due):
                log.warning("Alerts could not be sent to URL number %s, and will be sent later.", number)
        for path, alert in waiting.items():
            if not alert or known.keys() <= set(alert["sent_to"]):
                path.unlink()
    return len(unsent(settings))


def _try_all(deliver: Callable[[Alert], bool], due: list[Path], alerts: dict[Path, Alert]) -> Iterator[Path]:
    """Yields each alert once it has been tried, oldest first.

    After a refusal, the newest is tried. That tells an outage from an alert that would hold up all the others.
    """
    left, is_up = list(due), False
    while left:
        is_sent = deliver(alerts[path := left.pop(0)])
        yield path
        if not is_sent and left and not is_up:
            is_up = deliver(alerts[newest := left.pop()])
            yield newest
            if not is_up:
                return


def _alert(settings: Settings, title: str, body: str) -> dict[str, Any]:
    return {
        "title": " ".join(redacted(settings, f"riskdb: {title}").split()),
        "body": redacted(settings, body),
        "sent_to": [],
    }


def _deliver(name: str, destination: Any, alert: Alert) -> bool:
    """Send what a destination has not had of an alert, in parts that fit, and note in the alert how far it got.

    Apprise does not know every service's limit, so a long part that is refused is tried again in short ones.
    """
    title, body, reached = alert["title"], alert["body"], alert.setdefault("reached", {})
    size = min(
        len(body) if own.overflow_mode != "upstream" else own.body_maxlen - len(title) - 20 for own in destination
    )
    while True:
        start = reached.get(name, 0)
        part = body[start : start + max(size, LEAST_PART)]
        if destination.notify(part, title + " (continued)" * bool(start), notify_type="warning", body_format="text"):
            reached[name] = start + len(part)
            if reached[name] == len(body):
                alert["sent_to"].append(name)
                return True
        elif len(part) > SHORT_PART:
            size = SHORT_PART
        else:
            return False


def _read(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_bytes()))
    except (FileNotFoundError, ValueError):
        return {}


def _write(path: Path, content: dict[str, Any]) -> None:
    draft = path.with_name(f".{path.name}")
    with draft.open("w") as out:
        json.dump(content, out)
        out.flush()
        os.fsync(out.fileno())
    draft.replace(path)
