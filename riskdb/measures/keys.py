"""Reading a table of settings, one checked key at a time."""

import json
import math
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from datetime import date
from numbers import Number
from typing import Any

from riskdb.errors import RiskdbError, suggestion


class SettingError(RiskdbError):
    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


class Keys:
    """Hands out a table's values with their defaults. `finish` refuses the keys that nothing asked for."""

    def __init__(self, table: Mapping[str, Any], prefix: str = "") -> None:
        self._table = table
        self._prefix = prefix
        self._asked: list[str] = []

    def take(self, key: str, default: Any, rule: str, holds: Callable[[Any], bool]) -> Any:
        self._asked.append(key)
        value = self._table.get(key, default)
        if not holds(value):
            found = f", not {value!r}" if key in self._table else ", and is missing"
            raise SettingError(key, f"{self._prefix}{key} must be {rule}{found}.")
        return value

    def choice(self, key: str, default: str | None, choices: Collection[str]) -> str:
        rule = f"one of {', '.join(choices)}"
        return str(self.take(key, default, rule, lambda value: isinstance(value, str) and value in choices))

    def whole(self, key: str, default: int, least: int, most: int) -> int:
        rule = f"a whole number from {least} to {most}"
        return int(self.take(key, default, rule, lambda value: type(value) is int and least <= value <= most))

    def text(self, key: str, default: str | None = None) -> Any:
        return self.take(key, default, "text", lambda value: value is None or isinstance(value, str))

    def required_text(self, key: str, default: str | None = None) -> str:
        return str(self.take(key, default, "text", lambda value: isinstance(value, str) and bool(value)))

    def texts(self, key: str, example: str) -> list[str]:
        def holds(value: Any) -> bool:
            return isinstance(value, list) and all(isinstance(one, str) for one in value)

        return list(self.take(key, [], f"a list such as {example}", holds))

    def flag(self, key: str) -> bool:
        return bool(self.take(key, False, "true or false", lambda value: isinstance(value, bool)))

    def given(self, key: str) -> bool:
        """Whether the table has a key that has no default."""
        self._asked.append(key)
        return key in self._table

    def above(self, key: str, default: float | None, bound: float) -> float:
        def holds(value: Any) -> bool:
            return type(value) in (int, float) and bound < value < math.inf

        return float(self.take(key, default, f"a finite number above {bound:g}", holds))

    def refuse(self, key: str, message: str) -> SettingError:
        return SettingError(key, f"{self._prefix}{key} {message}")

    def share(self, key: str, default: float) -> float:
        return float(self.take(key, default, "a number above 0 and below 1", is_share))

    def at_least(self, key: str, default: float, least: float) -> float:
        def holds(value: Any) -> bool:
            return type(value) in (int, float) and least <= value < math.inf

        return float(self.take(key, default, f"a finite number, at least {least:g}", holds))

    def table(self, key: str, example: str) -> "Keys":
        table = self.take(key, {}, f"a table such as {example}", lambda value: isinstance(value, dict))
        return Keys(table, f"{self._prefix}{key}.")

    def finish(self, owner: str) -> None:
        for key in self._table:
            if key not in self._asked:
                remedy = suggestion(key, self._asked, f"Its keys are {', '.join(dict.fromkeys(self._asked))}.")
                raise SettingError(key, f'{owner} takes no key "{self._prefix}{key}". {remedy}')


def is_share(value: Any) -> bool:
    return isinstance(value, float) and 0 < value < 1


def as_toml(value: object) -> str:
    """A setting's value as TOML writes it on one line. A setting whose value is None is left out."""
    if isinstance(value, Mapping):
        keys = {key: key if re.fullmatch(r"\w+", str(key), re.ASCII) else as_toml(str(key)) for key in value}
        return f"{{ {', '.join(f'{keys[key]} = {as_toml(own)}' for key, own in value.items() if own is not None)} }}"
    if isinstance(value, Iterable) and not isinstance(value, str):
        return f"[{', '.join(map(as_toml, value))}]"
    if isinstance(value, date):
        return value.isoformat()[:10]
    return (
        str(value).lower()
        if isinstance(value, Number)
        else json.dumps(str(value), ensure_ascii=False).replace("\x7f", "\\u007f")
    )
