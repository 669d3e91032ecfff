"""The folder where other systems drop files. Each is a load of its own, and is then moved out of the way."""

import re
import time
from contextlib import suppress
from datetime import datetime
from fnmatch import fnmatch
from pathlib import Path

import psutil
from filelock import FileLock

from riskdb.errors import RiskdbError, Unavailable
from riskdb.ingest.contents import Contents, is_readable
from riskdb.ingest.kinds.table import KINDS
from riskdb.ingest.load import Intake, LoadReport, store
from riskdb.ingest.reading.options import Options, read_options
from riskdb.ingest.reading.source import Source
from riskdb.measures.keys import Keys, SettingError
from riskdb.settings import Settings
from riskdb.store import loads
from riskdb.store.database import database_url
from riskdb.store.schema import open_store

_UNFINISHED = (".tmp", ".temp", ".part", ".partial", ".filepart", ".crdownload", ".lock")
Rule = tuple[str, str, Options]


def load_inbox(settings: Settings) -> Intake:
    folder, intake, rules = settings.home / settings.inbox, Intake(), _rules(settings)
    folder.mkdir(parents=True, exist_ok=True)
    with FileLock(folder / ".lock"):
        ready = _settled(folder, settings.inbox_quiet_seconds, intake.notes)
        kinds = {path: _kind(path, rules) for path in ready}
        order = [*KINDS, ""]
        waiting = sorted(ready, key=lambda path: (order.index(kinds[path][0]), ready[path], path.name))
        # One that was refused may have lacked what a later one defines. Positions and prices go strictly in turn.
        for is_last_round in (False, True):
            for path in list(waiting):
                kind, options = kinds[path]
                if not is_last_round and kind not in ("factors", "prices", "instruments", "models", "portfolios"):
                    continue
                try:
                    if report := _load(settings, path, kind, options, ready[path], intake.notes):
                        intake.reports.append(report)
                except Unavailable:
                    raise
                except RiskdbError as error:
                    if not is_last_round and kind != "prices":
                        continue
                    kept = _move(path, "refused", "")
                    kept.with_name(f"{kept.name}.reason.txt").write_text(f"{error}\n", "utf-8")
                    intake.errors.append(f"{error} The file is now {kept}.")
                waiting.remove(path)
    return intake


def _rules(settings: Settings) -> list[Rule]:
    rules = []
    for number, table in enumerate(settings.inbox_files, 1):
        try:
            keys = Keys(table)
            rules.append((keys.required_text("match"), keys.choice("kind", None, KINDS), read_options(keys)))
            keys.finish("it")
        except SettingError as error:
            raise RiskdbError(f"[[inbox_files]] number {number} in riskdb.toml: {error}") from None
    return rules


def _kind(path: Path, rules: list[Rule]) -> tuple[str, Options]:
    """By the first rule that matches, or by the one kind that is a word of its name."""
    for pattern, kind, options in rules:
        if fnmatch(path.name.casefold(), pattern.casefold()):
            return kind, options
    words = [word for word in re.findall("[a-z]+", path.name.casefold()) if word in KINDS]
    is_named = words and is_readable(path) and (len(set(words)) == 1 or path.name.casefold().startswith(words[0]))
    return words[0] if is_named else "", Options()


def _stamp(path: Path) -> tuple[int, int]:
    facts = path.stat()
    return facts.st_mtime_ns, facts.st_size


def _settled(folder: Path, quiet_seconds: int, notes: list[str]) -> dict[Path, tuple[int, int]]:
    """The files that nothing has open for writing, and that have not changed for a while; each with its stamp."""
    stamps, changed = {}, 0.0
    for path in folder.iterdir():
        with suppress(FileNotFoundError):
            if path.is_file() and not path.name.startswith((".", "~")) and path.suffix.lower() not in _UNFINISHED:
                stamps[path], changed = _stamp(path), max(changed, path.stat().st_ctime)
    if not stamps:
        return {}
    time.sleep(min(max(changed + quiet_seconds - time.time(), 0), quiet_seconds))
    written = {
        Path(file.path)
        for process in psutil.process_iter(["open_files"])
        for file in process.info["open_files"] or ()
        if getattr(file, "mode", "r") != "r"
    }
    for path, stamp in list(stamps.items()):
        if not path.exists() or _stamp(path) != stamp or path.resolve() in written:
            notes.append(f"{path.name} is still being written, and waits in the inbox.")
            del stamps[path]
    return stamps


def _load(
    settings: Settings, path: Path, kind: str, options: Options, stamp: tuple[int, int], notes: list[str]
) -> LoadReport | None:
    if not kind:
        raise RiskdbError(
            f"{path.name}: its name does not say what it is. Name it like positions_2024-03-04.csv, or give it an "
            "[[inbox_files]] rule in riskdb.toml."
        )
    source = Source.of_file(kind, path)
    if _stamp(path) != stamp:
        notes.append(f"{path.name} is still being written, and waits in the inbox.")
        return None
    checksum, report = source.record()["sha256"], None
    with open_store(database_url(settings)) as connection:
        # A file that changed nothing left no load, and is known only by its copy.
        is_repeat = loads.was_loaded(connection, checksum) or any(path.parent.glob(f"loaded/*{checksum[:16]}*"))
    if is_repeat:
        notes.append(f"{path.name} was loaded before, and is not loaded again.")
    else:
        contents = Contents()
        contents.add(source, options)
        report = store(settings, contents, "inbox")
    _move(path, "loaded", f"{checksum[:16]} ")
    return report


def _move(path: Path, folder: str, label: str) -> Path:
    target = path.parent / folder / f"{datetime.now():%Y%m%dT%H%M%S.%f} {label}{path.name[-60:]}"
    target.parent.mkdir(exist_ok=True)
    return path.rename(target)
