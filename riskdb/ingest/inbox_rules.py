"""What an inbox file's name says: its kind, its options, and perhaps its date and portfolio."""

import re
from collections.abc import Collection
from dataclasses import replace
from fnmatch import translate
from pathlib import Path
from typing import NamedTuple

from riskdb.errors import Refusal, RiskdbError
from riskdb.ingest.contents import is_readable
from riskdb.ingest.kinds.registry import KINDS
from riskdb.ingest.reading.dates import DateError, parse_day, parse_days
from riskdb.ingest.reading.options import Options, read_options
from riskdb.ingest.reading.titles import day_in_name, without_day
from riskdb.measures.keys import Keys, SettingError
from riskdb.settings import Settings

_FIELDS = {
    "date": r"\d{4}[-_.]?\d\d[-_.]?\d\d|\d\d?[-_.]?(?:\d\d?|[a-z]{3})[-_.]?\d{4}",
    "portfolio": ".+?",
}
_SCENARIO_PNL = re.compile("scenario[-_ ]?pnl", re.IGNORECASE)
# These kinds' names may only describe a file of another kind, as in nav_prices.csv or prices_with_dividends.csv.
_DESCRIPTIVE = ("nav", "dividends", "actions", "proxies", "issuers", "crif")


class Rule(NamedTuple):
    pattern: re.Pattern[str]
    kind: str
    options: Options


def read_rules(settings: Settings) -> list[Rule]:
    rules = []
    for number, table in enumerate(settings.inbox_files, 1):
        try:
            keys = Keys(table)
            rules.append(
                Rule(_pattern(keys.required_text("match")), keys.choice("kind", None, KINDS), read_options(keys))
            )
            keys.finish("it")
        except SettingError as error:
            raise RiskdbError(f"[[inbox_files]] number {number} in riskdb.toml: {error}") from None
    return rules


def _pattern(match: str) -> re.Pattern[str]:
    """A shell's pattern, in which {date} and {portfolio} each stand for a part of the name."""
    pieces = re.split(r"\{(date|portfolio)\}", match)
    if len(set(pieces[1::2])) < len(pieces[1::2]):
        raise SettingError("match", "match may have {date} and {portfolio} once each.")
    for at, piece in enumerate(pieces):
        # A star gives way to a field beside it.
        plain = ".*?".join(translate(part)[4:-3] for part in piece.split("*"))
        pieces[at] = f"(?P<{piece}>{_FIELDS[piece]})" if at % 2 else plain
    return re.compile("".join(pieces), re.IGNORECASE | re.DOTALL)


def kind_of(path: Path, name: str, rules: list[Rule]) -> str:
    """By the first rule that matches, or by the one kind that is a word of the name. Empty if there is none."""
    for rule in rules:
        if rule.pattern.fullmatch(name):
            return rule.kind
    name = re.sub(_SCENARIO_PNL, "scenario_pnl", name)
    words = [word.replace("holdings", "positions") for word in re.findall("scenario_pnl|[a-z]+", name.casefold())]
    words = [word for word in words if word in KINDS]
    words = [word for word in words if word not in _DESCRIPTIVE] or words
    is_named = words and is_readable(path) and (len(set(words)) == 1 or name.casefold().startswith(words[0]))
    return words[0] if is_named else ""


def options_for(name: str, rules: list[Rule]) -> Options:
    for pattern, _, options in rules:
        if found := pattern.fullmatch(name):
            if text := found.groupdict().get("date"):
                if options.date_format in ("dmy", "mdy") and text.isdigit() and not day_in_name(text):
                    text = f"{text[:2]}-{text[2:4]}-{text[4:]}"
                try:
                    text = text.replace("_", "-")
                    options = replace(options, date=parse_days([text], options.date_format)[0][text])
                except DateError as error:
                    raise RiskdbError(f'{name}: the date "{text}" in its name {error}') from None
            return replace(options, portfolio=found.groupdict().get("portfolio", options.portfolio))
    return Options()


def from_name(name: str, options: Options, refusal: Refusal, portfolios: Collection[str]) -> Options:
    """For a file that lacks a date or a portfolio, those in a name such as positions_Growth_2024-03-04.csv."""
    lacking, day = {option[0] for option in refusal.options}, day_in_name(name)
    if "--date" in lacking and day:
        options = replace(options, date=parse_day(day))
    rest = re.sub(
        r"(?i)(?<![a-z])(positions|holdings|scenario[-_ ]?pnl|pnl|var|crif)(?![a-z])", "", without_day(name)
    ).strip("-_ .")
    rest = (
        re.sub(r"(?i)([-_ ]+(v\d+|final|new|corrected|fixed|\d{6})| ?\(\d+\))+$", "", rest)
        if rest not in portfolios
        else rest
    )
    known = next((own for own in portfolios if own.casefold() == rest.replace("_", " ").casefold()), None)
    if "--portfolio" in lacking and rest and (day or known or rest in portfolios):
        options = replace(options, portfolio=rest if rest in portfolios else known or rest)
    return options
