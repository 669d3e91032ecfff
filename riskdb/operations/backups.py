"""The nightly backups of the embedded database."""

from datetime import UTC, datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from riskdb.home import private_folder
from riskdb.settings import Settings
from riskdb.store.server.backups import back_up
from riskdb.store.server.database import database_url


def back_up_nightly(settings: Settings) -> Path | None:
    """One file for each date. Older ones go only once the new one is whole."""
    if settings.database_url or not settings.backups_kept:
        return None
    folder = private_folder(settings.home, settings.backups)
    path = folder / f"nightly-{datetime.now(ZoneInfo(settings.timezone)):%F}.dump"
    back_up(database_url(settings), path)
    abandoned = [draft for draft in folder.glob(".backup-*") if draft.stat().st_mtime < path.stat().st_mtime - 3600]
    for old in (*_written(settings)[: -settings.backups_kept], *abandoned):
        old.unlink()
    return path


def last_written(settings: Settings) -> datetime | None:
    return max((datetime.fromtimestamp(path.stat().st_mtime, UTC) for path in _written(settings)), default=None)


def _written(settings: Settings) -> list[Path]:
    return sorted((settings.home / settings.backups).glob("nightly-????-??-??.dump"))
