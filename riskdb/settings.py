"""Settings: riskdb.toml in the home folder, overridden by RISKDB_* variables."""

import os
import re
import sys
import tomllib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from ipaddress import ip_network
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import platformdirs

from riskdb.errors import RiskdbError, suggestion


def cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def is_root() -> bool:
    return hasattr(os, "geteuid") and os.geteuid() == 0


def default_home(name: str = "riskdb") -> Path:
    """The user's data folder. Root's is closed to the user that runs PostgreSQL, so root gets a system folder."""
    return Path("/var/lib", name) if is_root() else platformdirs.user_data_path(name, appauthor=False)


def current_home() -> Path:
    return Path(os.environ.get("RISKDB_HOME") or default_home()).expanduser().absolute()


@dataclass(frozen=True)
class Settings:
    home: Path
    database_url: str | None = field(default=None, repr=False)
    dask_scheduler: str | None = None
    dask_tls_ca: Path | None = None
    dask_tls_cert: Path | None = None
    dask_tls_key: Path | None = None
    workers: int = field(default_factory=cores)
    batch_memory: int = 2**30
    base_currency: str = "USD"
    carry_days: int = 5
    detail: int | tuple[str, ...] = 200
    feeds: tuple[dict[str, Any], ...] = field(default=(), repr=False)
    # Folders are relative to the home folder.
    inbox: Path = Path("inbox")
    inbox_quiet_seconds: int = 5
    inbox_kept_days: int = 90
    inbox_files: tuple[dict[str, Any], ...] = ()
    reports: Path = Path("reports")
    timezone: str = "UTC"
    schedule: str = "30 18 * * 1-5"
    holidays: str | tuple[date, ...] = ()
    wait_minutes: int = 120
    poll_seconds: int = 600
    late_minutes: int = 30
    redo_outdated: bool = True
    timeout_minutes: int = 240
    prefect_port: int = 4200
    alerts: tuple[str, ...] = field(default=(), repr=False)
    backups: Path = Path("backups")
    backups_kept: int = 7
    dashboard_address: str = "127.0.0.1"
    dashboard_port: int = 8050
    dashboard_hosts: tuple[str, ...] = ()
    dashboard_password: str | None = field(default=None, repr=False)
    dashboard_proxy_authenticates: bool = False
    dashboard_user_header: str | None = None
    dashboard_proxies: tuple[str, ...] = ("127.0.0.1", "::1")
    dashboard_computations: int = 2
    dashboard_compute_seconds: int = 30
    dask_wait_seconds: int = 120
    postgres_bin: Path | None = None


def _whole(least: int) -> Callable[[Any], int]:
    def parse(value: Any) -> int:
        if not re.fullmatch(r"\d+", str(value).strip()) or int(value) < least:
            raise ValueError(f"must be a whole number, at least {least}, not {value!r}")
        return int(value)

    return parse


def _size(value: Any) -> int:
    match = re.fullmatch(r"(\d+(?:\.\d+)?) *([kmgt])(i?)b", str(value).strip().lower())
    if not match or not float(match[1]):
        raise ValueError(f'must be a size such as "512MiB" or "2GB", not {value!r}')
    return int(float(match[1]) * (1024 if match[3] else 1000) ** ("kmgt".index(match[2]) + 1))


def _currency(value: Any) -> str:
    if not re.fullmatch("[A-Z]{3}", str(value)):
        raise ValueError(f'must be a currency code such as "EUR", not {value!r}')
    return str(value)


def _detail(value: Any) -> int | tuple[str, ...]:
    if re.fullmatch(r"\d+", str(value).strip()):
        return int(value)
    patterns = [part.strip() for part in value.split(",")] if isinstance(value, str) else value
    if not isinstance(patterns, list) or not all(isinstance(pattern, str) for pattern in patterns):
        raise ValueError(
            f'must be a number of portfolios, or a list of names or patterns such as ["FX *"], not {value!r}'
        )
    return tuple(patterns)


def _words(value: Any) -> tuple[str, ...]:
    words = value.replace(",", " ").split() if isinstance(value, str) else value
    if not isinstance(words, list) or not all(isinstance(word, str) for word in words):
        raise ValueError("must be a list of texts")
    return tuple(words)


def _networks(value: Any) -> tuple[str, ...]:
    try:
        return tuple(str(ip_network(word)) for word in _words(value))
    except ValueError:
        raise ValueError(f'must be a list of addresses or networks, such as ["10.0.0.0/24"], not {value!r}') from None


def _flag(value: Any) -> bool:
    if str(value).lower() not in ("true", "false"):
        raise ValueError(f"must be true or false, not {value!r}")
    return str(value).lower() == "true"


def is_zone(value: Any) -> bool:
    try:
        return bool(ZoneInfo(str(value)))
    except (KeyError, ValueError, OSError):
        return False


def _zone(value: Any) -> str:
    if not is_zone(value):
        raise ValueError(f'must be a time zone such as "Europe/London", not {value!r}')
    return str(value)


def _cron(value: Any) -> str:
    from cronsim import CronSim, CronSimError

    with suppress(CronSimError):
        if len(str(value).split()) == 5 and next(CronSim(str(value), datetime.now()), None):
            return str(value)
    raise ValueError(f'must be the five fields of cron, such as "30 18 * * 1-5", not {value!r}')


def _holidays(value: Any) -> str | tuple[date, ...]:
    if isinstance(value, str) and not re.match(r"\d{4}-", value):
        return value
    try:
        return tuple(date.fromisoformat(str(day)) for day in (value if isinstance(value, list) else _words(value)))
    except ValueError:
        raise ValueError(f'must be a list of dates, or an exchange\'s code such as "XNYS", not {value!r}') from None


def _path(value: Any) -> Path:
    return Path(str(value)).expanduser()


def _tables(value: Any) -> tuple[dict[str, Any], ...]:
    if not isinstance(value, list) or not all(isinstance(table, dict) for table in value):
        raise ValueError("must be tables in riskdb.toml, each under its name in double brackets")
    return tuple(value)


_PARSERS: dict[str, Callable[[Any], Any]] = {
    "database_url": str,
    "dask_scheduler": str,
    "postgres_bin": _path,
    "dask_wait_seconds": _whole(1),
    "dask_tls_ca": _path,
    "dask_tls_cert": _path,
    "dask_tls_key": _path,
    "workers": _whole(1),
    "batch_memory": _size,
    "base_currency": _currency,
    "carry_days": _whole(0),
    "detail": _detail,
    "feeds": _tables,
    "inbox": _path,
    "inbox_quiet_seconds": _whole(0),
    "inbox_kept_days": _whole(0),
    "inbox_files": _tables,
    "reports": _path,
    "timezone": _zone,
    "schedule": _cron,
    "holidays": _holidays,
    "wait_minutes": _whole(0),
    "poll_seconds": _whole(1),
    "late_minutes": _whole(0),
    "redo_outdated": _flag,
    "timeout_minutes": _whole(1),
    "prefect_port": _whole(1),
    "alerts": lambda value: _words(value.split() if isinstance(value, str) else value),
    "backups": _path,
    "backups_kept": _whole(0),
    "dashboard_address": str,
    "dashboard_port": _whole(1),
    "dashboard_hosts": _words,
    "dashboard_password": str,
    "dashboard_proxy_authenticates": _flag,
    "dashboard_user_header": str,
    "dashboard_proxies": _networks,
    "dashboard_computations": _whole(1),
    "dashboard_compute_seconds": _whole(1),
}


def read_settings(home: Path | None = None) -> Settings:
    home = home or current_home()
    path = home / "riskdb.toml"
    try:
        written = tomllib.loads(path.read_text("utf-8-sig")) if path.is_file() else {}
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        remedy = "Correct the file: text goes in double quotes, and the encoding is UTF-8."
        raise RiskdbError(f"{path}: {error}. {remedy}") from None
    for key in written.keys() - _PARSERS.keys():
        remedy = suggestion(key, _PARSERS, f"The settings are {', '.join(_PARSERS)}.")
        raise RiskdbError(f'{path}: there is no setting "{key}". {remedy}')
    values = {}
    for key, parse in _PARSERS.items():
        variable = f"RISKDB_{key.upper()}"
        place, value = (variable, os.environ[variable]) if os.getenv(variable) else (f"{path}: {key}", written.get(key))
        try:
            if value is not None:
                values[key] = parse(value)
        except ValueError as error:
            raise RiskdbError(f"{place} {error}.") from None
    return Settings(home, **values)


def with_setting(settings: Settings, name: str, value: object) -> Settings:
    """The settings with one changed. The value is checked as it would be in the file."""
    try:
        return replace(settings, **{name: _PARSERS[name](value)})
    except ValueError as error:
        raise RiskdbError(f"{name} {error}.") from None
