"""The folder where other systems drop files. Each is a load of its own, and is then moved out of the way.

A refused file is tried again whenever something else has been loaded. Where only some portfolios' rows are at fault,
the others' are loaded at once.
"""

import time
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from hashlib import sha256
from pathlib import Path

import psutil
from filelock import FileLock

from riskdb.errors import Refusal, RiskdbError, Unavailable
from riskdb.home import private_folder
from riskdb.ingest import inbox_rules
from riskdb.ingest.contents import Contents
from riskdb.ingest.kinds.registry import KINDS
from riskdb.ingest.load import Intake, Superseded, store
from riskdb.ingest.reading.options import Options
from riskdb.ingest.reading.source import Source
from riskdb.ingest.reading.titles import day_in_name
from riskdb.ingest.refused import Refused, waiting_in
from riskdb.settings import Settings
from riskdb.store.inputs import loads
from riskdb.store.server.database import database_url
from riskdb.store.server.schema import open_store

_UNFINISHED = (".tmp", ".temp", ".part", ".partial", ".filepart", ".crdownload", ".lock")
# A file with more faults than this, each in other portfolios, is refused whole.
MOST_FAULTS = 25


def load_inbox(settings: Settings) -> Intake:
    folder, rules = private_folder(settings.home, settings.inbox), inbox_rules.read_rules(settings)
    with FileLock(folder / ".lock"):
        _clear_loaded(folder, settings.inbox_kept_days)
        inbox = _Inbox(settings, folder, rules)
        ready = _settled(folder, settings.inbox_quiet_seconds, inbox.intake.notes)
        kinds = {path: inbox_rules.kind_of(path, path.name, rules) for path in ready}
        for kind in (*KINDS, ""):
            for path in sorted(
                (path for path in ready if kinds[path] == kind), key=lambda path: (ready[path], path.name)
            ):
                inbox.take(path, ready[path])
            # A factor may need its proxy's prices, and a later kind may need that factor.
            if kind in ("prices", "portfolios", ""):
                inbox.try_again()
        return inbox.finish()


def _clear_loaded(folder: Path, kept_days: int) -> None:
    """Each file's name begins with the moment at which it was loaded. A file with any other name is not riskdb's."""
    for path in folder.glob("loaded/????????T??????.?????? *") if kept_days else ():
        with suppress(ValueError, OSError):
            if (datetime.now() - datetime.strptime(path.name[:8], "%Y%m%d")).days > kept_days:
                path.unlink()


class _Inbox:
    def __init__(self, settings: Settings, folder: Path, rules: list[inbox_rules.Rule]) -> None:
        self._settings, self._folder, self._rules = settings, folder, rules
        self.intake, self._waiting = Intake(), waiting_in(folder)
        self._new: list[Refused] = []

    def take(self, path: Path, stamp: tuple[int, int]) -> None:
        """Load a file that has just arrived."""
        file = Refused(path, path.name, "", self._last_load())
        if not self._load(file, stamp):
            file.path = self._move(file, "refused", "")
            file.refused_after, file.tried_with = self._last_load(), self._state()
            file.save()
            self._waiting.append(file)
            self._new.append(file)

    def try_again(self) -> None:
        while self._waiting and (due := [file for file in self._waiting if file.tried_with != self._state()]):
            for file in due:
                kept = replace(file)
                if self._load(file, None):
                    kept.forget(keep_reason=file.path == kept.path)
                    self._waiting.remove(file)
                else:
                    file.tried_with = self._state()
                    file.save()

    def finish(self) -> Intake:
        """A file is an error only on the day that it arrives."""
        for file in self._new:
            if file in self._waiting:
                self.intake.errors.append(
                    f"{file.reason} The file is now {file.path}, and is tried again after each load. "
                    "Options go in an [[inbox_files]] rule."
                )
        return self.intake

    def _last_load(self) -> int:
        with open_store(database_url(self._settings)) as connection:
            return loads.last_load(connection)

    def _state(self) -> str:
        return f"{self._last_load()} {sha256(repr(self._settings.inbox_files).encode()).hexdigest()[:16]}"

    def _load(self, file: Refused, stamp: tuple[int, int] | None) -> bool:
        """Returns whether the file is done with. It has a `stamp` when it is new, and none when it is tried again."""
        try:
            if not (kind := inbox_rules.kind_of(file.path, file.name, self._rules)):
                raise RiskdbError(
                    f"{file.name}: its name does not say what it is. Name it like positions_2024-03-04.csv, or give it "
                    "an [[inbox_files]] rule in riskdb.toml."
                )
            source = replace(Source.of_file(kind, file.path), name=file.name.encode(errors="replace").decode())
            if stamp and _stamp(file.path) != stamp:
                self.intake.notes.append(f"{file.name} is still being written, and waits in the inbox.")
                return True
            if not self._store(file, source, is_new=stamp is not None):
                return False
        except Unavailable:
            raise
        except Superseded as error:
            self.intake.notes.append(f"{file.name} is not tried again: {error}")
            file.reason += f"\nIt is not tried again: {error}"
            file.save()
            return True
        except RiskdbError as error:
            file.reason = str(error)
            return False
        file.path = self._move(file, "loaded", f"{file.checksum[:16]} ")
        return True

    def _store(self, file: Refused, source: Source, is_new: bool) -> bool:
        """Load all that can be, leaving out each portfolio whose rows are refused. Returns whether none is."""
        options, faults = inbox_rules.options_for(file.name, self._rules), dict[str, frozenset[str]]()
        for _ in range(MOST_FAULTS):
            source = replace(source, part=" ".join(str(said) for said in (options.date, options.portfolio) if said))
            file.checksum = sha256(source.data + source.part.encode(errors="replace")).hexdigest()
            if is_new and not faults and self._is_repeat(file, source):
                self.intake.notes.append(f"{file.name} was loaded before, and is not loaded again.")
                return True
            without = frozenset(file.done).union(*faults.values())
            contents = Contents()
            try:
                contents.add(
                    replace(source, part=f"{source.part} in part") if faults else source,
                    replace(options, without=without),
                )
                if not is_new and file not in self._new:
                    contents.notes.append(f"{file.name} was refused before, and is loaded now.")
                contents.notes += _other_date(file.name, contents)
                self.intake.reports.append(
                    store(self._settings, contents, "inbox", keeping=None if is_new else file.refused_after)
                )
                file.done += [name for part in contents.parts["positions"] for name in part.accounts()]
                break
            except Refusal as refusal:
                if isinstance(refusal, Superseded) and refusal.portfolios - without and not options.portfolio:
                    file.done += refusal.portfolios
                elif (named := self._with_name(file, options, refusal)) != options:
                    options = named
                elif refusal.portfolios - without and not isinstance(refusal, Superseded):
                    faults[str(refusal)] = refusal.portfolios
                elif faults and refusal.is_all_left_out:
                    break
                elif refusal.is_all_left_out:
                    raise Superseded("its portfolios have later positions for those dates.") from None
                else:
                    raise
        file.reason = "\n".join(faults)
        if file.done and faults:
            waiting = ", ".join(sorted(frozenset().union(*faults.values()))[:20])
            file.reason += f"\nThe other portfolios are loaded, and these wait: {waiting}."
        return not faults

    def _with_name(self, file: Refused, options: Options, refusal: Refusal) -> Options:
        if not refusal.options:
            return options
        with open_store(database_url(self._settings)) as connection:
            known = loads.read_definitions(
                connection, loads.last_load(connection), ["portfolio", "holder", "scenario_pnl", "crif"]
            )
        return inbox_rules.from_name(file.name, options, refusal, {name for own in known.values() for name in own})

    def _is_repeat(self, file: Refused, source: Source) -> bool:
        if any(other.checksum == file.checksum and other.done for other in self._waiting):
            return True
        with open_store(database_url(self._settings)) as connection:
            was_loaded = loads.was_loaded(connection, source.record()["sha256"], source.part)
        # A file that changed nothing left no load, and is known only by its copy.
        return was_loaded or any(self._folder.glob(f"loaded/*{file.checksum[:16]}*"))

    def _move(self, file: Refused, folder: str, label: str) -> Path:
        target = self._folder / folder / f"{datetime.now():%Y%m%dT%H%M%S.%f} {label}{file.name[-50:]}"
        private_folder(self._settings.home, target.parent)
        return file.path.rename(target)


def _other_date(name: str, contents: Contents) -> list[str]:
    """Many systems name a file for the day that they send it, so this is no refusal."""
    day, parts = day_in_name(name), contents.parts["positions"]
    if day and parts and (latest := str(max(part.dates.max() for part in parts))) != day:
        return [f"{name} is named for {day}, and is loaded as the positions of {latest}, as it says within."]
    return []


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
