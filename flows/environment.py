"""Prefect's settings: those of the firm's own server where one is named, and otherwise those of a private one."""

import os
import re
import secrets
import sys
import tempfile
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import Any

from riskdb.home import private_folder
from riskdb.network import mend_proxy_variables, set_aside_unusable_certificates
from riskdb.settings import current_home

LOGIN_FILE = "login"
_ALWAYS = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    # A server that is gone should cost a run seconds, and not minutes.
    "PREFECT_CLIENT_MAX_RETRIES": "2",
    "PREFECT_API_REQUEST_TIMEOUT": "20",
}


def prepare_environment() -> None:
    """A program that has already imported Prefect has chosen its own server."""
    is_local = "prefect.context" not in sys.modules and not _names_server()
    mend_proxy_variables(*["127.0.0.1"] * is_local)
    set_aside_unusable_certificates()
    for name, value in (_ALWAYS | (_of_local_server() if is_local else {})).items():
        os.environ.setdefault(name, value)


def _names_server() -> bool:
    """Whether a server is named in any place where Prefect looks for one."""
    home = Path(os.environ.get("PREFECT_HOME") or "~/.prefect").expanduser()
    profiles = Path(os.environ.get("PREFECT_PROFILES_PATH") or home / "profiles.toml")
    active = os.environ.get("PREFECT_PROFILE") or _setting(profiles, "active")
    with suppress(OSError):
        if re.search(rb"(?m)^ *(export +)?PREFECT_API_URL *= *['\"]?http", Path(".env").read_bytes()):
            return True
    return bool(
        os.environ.get("PREFECT_API_URL")
        or _setting(profiles, "profiles", active, "PREFECT_API_URL")
        or _setting(Path("prefect.toml"), "api", "url")
        or _setting(Path("pyproject.toml"), "tool", "prefect", "api", "url")
    )


def _setting(path: Path, *keys: str) -> Any:
    with suppress(OSError, ValueError, LookupError, TypeError):
        found = tomllib.loads(path.read_text())
        for key in keys:
            found = found[key]
        return found
    return None


def _of_local_server() -> dict[str, str]:
    folder = private_folder(current_home(), "prefect")
    login = os.environ.get("PREFECT_SERVER_API_AUTH_STRING") or _login(folder / LOGIN_FILE)
    return {
        "PREFECT_HOME": str(folder),
        "PREFECT_SERVER_EPHEMERAL_ENABLED": "true",
        "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "180",
        "PREFECT_SERVER_API_AUTH_STRING": login,
        "PREFECT_API_AUTH_STRING": login,
        # Its own pages are of its own origin, so no other needs to be let in.
        "PREFECT_SERVER_CORS_ALLOWED_ORIGINS": "https://none.invalid",
    }


def _login(path: Path) -> str:
    """It is made once. Where two commands make it at the same moment, the link lets only one succeed."""
    if not path.exists():
        with tempfile.NamedTemporaryFile("w", dir=path.parent) as draft, suppress(FileExistsError):
            print(f"riskdb:{secrets.token_urlsafe(24)}", file=draft, flush=True)
            os.link(draft.name, path)
    return path.read_text().strip()
