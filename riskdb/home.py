"""Keeping what riskdb writes in the home folder from the machine's other users."""

import logging
import os
import stat
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

log = logging.getLogger(__name__)

# What riskdb itself keeps in a home folder, by default.
HOME_FILES = {"postgres", "postgres.json", "postgres.lock", "postgres.log", "prefect", "prefect.log"}
HOME_FILES |= {"inbox", "reports", "backups", "alerts"}


def private_folder(home: Path, name: Path | str) -> Path:
    """A folder of the home, which is created if need be. One that the settings put elsewhere keeps its permissions."""
    folder = home / name
    if home.resolve() in folder.resolve().parents:
        home.mkdir(0o700, parents=True, exist_ok=True)
        folder.mkdir(0o700, parents=True, exist_ok=True)
        _close_to_others(folder)
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def private_log(path: Path) -> BinaryIO:
    file = os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o600), "ab")
    _close_to_others(path)
    return file


def _close_to_others(path: Path) -> None:
    """Permissions that somebody chose stay: those that admit only a group, or that let a group or others write."""
    with suppress(PermissionError):
        if (mode := stat.S_IMODE(path.stat().st_mode)) & 0o007 and not mode & 0o002:
            path.chmod(mode & ~(0o007 if mode & 0o020 else 0o077))
            log.info("%s is now closed to the machine's other users.", path)
