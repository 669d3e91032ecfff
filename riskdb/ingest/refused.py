"""The files that the inbox has refused, and what it needs to know to try them again."""

import json
import time
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path

# An older file is not tried again: by then its data has come another way.
RETRY_DAYS = 14


@dataclass
class Refused:
    """`path` is where the file is kept, and `name` is what it was called.

    refused_after: the last load when it was refused. It may overwrite nothing that a later one stored.
    tried_with: the last load and the inbox's rules at the last try. Until either changes, another try is useless.
    done: the portfolios that are loaded from it, or that have newer positions.
    """

    path: Path
    name: str
    checksum: str
    refused_after: int
    tried_with: str = ""
    reason: str = ""
    done: list[str] = field(default_factory=list)
    refused_at: float = field(default_factory=time.time)

    @property
    def _state(self) -> Path:
        return self.path.with_name(f".{self.path.name}.json")

    @property
    def _reason(self) -> Path:
        return self.path.with_name(f"{self.path.name}.reason.txt")

    def save(self) -> None:
        self._reason.write_text(f"{self.reason}\n", "utf-8", errors="replace")
        unfinished = self._state.with_suffix(".tmp")
        unfinished.write_text(json.dumps({**asdict(self), "path": None}), "utf-8")
        unfinished.replace(self._state)

    def forget(self, keep_reason: bool = False) -> None:
        self._state.unlink(missing_ok=True)
        if not keep_reason:
            self._reason.unlink(missing_ok=True)


def waiting_in(inbox: Path) -> list[Refused]:
    """Oldest first. A person withdraws one by deleting it."""
    found = []
    for state in sorted(inbox.glob("refused/.*.json")):
        with suppress(OSError, ValueError, TypeError):
            refused = Refused(**json.loads(state.read_text("utf-8")) | {"path": state.with_name(state.stem[1:])})
            if refused.path.is_file() and time.time() - refused.refused_at < RETRY_DAYS * 86_400:
                found.append(refused)
    return found
