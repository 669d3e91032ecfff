"""Trying trades in the browser: the figures before and after them."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator, Sequence

from riskdb.errors import RiskdbError, and_more
from riskdb.reports.blocks import Block, Fact, Facts, Field, Form, Notice, Page, Subject, Table
from riskdb.reports.columns import counted, money
from riskdb.reports.pages.headline import framed, on_own_day
from riskdb.reports.words import limit_name, without_commands
from riskdb.store.server.reader import Row

MOST_TRADES = 20
SUGGESTIONS = 300
_FIELDS = {"instrument": "Instrument", "quantity": "Quantity", "amount": "or amount"}
_NOTE = (
    "Give a quantity, or an amount in the portfolio's currency; a sale is negative. The trades are added to what "
    "is held at the day's close. Nothing is stored."
)
# A fund's tests are percentages and ratios, which need other decimals than amounts do.
_OF_FUNDS = ("var_percent", "ratio")


def page(subject: Subject) -> Page:
    subject, blocks = on_own_day(subject)
    given = (
        [subject.asked.get(f"{name}{number}", "").strip() for name in _FIELDS] for number in range(1, MOST_TRADES + 1)
    )
    trades, terms = [trade for trade in given if any(trade)], subject.asked.get("terms", "")
    return framed(
        subject, [*blocks, _form(subject, trades, terms), *(_results(subject, trades, terms) if trades else ())]
    )


def _form(subject: Subject, trades: Sequence[Sequence[str]], terms: str) -> Form:
    """There is always a row for one more trade."""
    query = f"""SELECT instrument FROM instruments UNION
                SELECT factor FROM factors WHERE has_prices AND coalesce(kind, 'price') = 'price' AND tenor IS NULL
                                             AND factor !~ '^[A-Z]{{6}}$' ORDER BY 1 LIMIT {SUGGESTIONS}"""
    known = {row["instrument"]: "" for row in subject.rows(query)}
    rows = [
        [
            Field(
                f"{name}{number}",
                f"{label} {number}" if name == "instrument" else label,
                "text",
                value,
                known if name == "instrument" else {},
            )
            for (name, label), value in zip(_FIELDS.items(), trade, strict=True)
        ]
        for number, trade in enumerate([*trades, ("", "", "")][:MOST_TRADES], 1)
    ]
    place = [
        Field("name", kind="hidden", value=subject.portfolio),
        Field("date", kind="hidden", value=str(subject.day)),
    ]
    label = "The terms of any new instruments, as the rows of an instruments file (optional)"
    return Form(
        "Trades to try", "whatif", [*rows, [*place, Field("terms", label, "area", terms)]], "Try the trades", _NOTE
    )


def _fault(instrument: str, quantity: str, amount: str) -> str | None:
    """Numbers are typed as the pages show them, so that one box never changes how another is read."""
    if not instrument or bool(quantity) == bool(amount):
        return "needs an instrument, and either a quantity or an amount."
    if any(unicodedata.category(character) == "Sc" for character in quantity):
        return f'has the money "{quantity}" as its quantity. Give it as the amount.'
    digits = re.sub(r"[^\d.,]", "", size := quantity or amount)
    if "," in digits and not re.fullmatch(r"[1-9]\d{0,2}(,\d\d)*(,\d{3})+(\.\d*)?", digits):
        return f'has "{size}", whose comma does not separate thousands. Write it like 1,234.5.'
    if re.fullmatch(r"[1-9]\d{0,2}(\.\d\d0|(\.\d{3}){2,})", digits):
        return f'has "{size}", whose point may separate thousands. Write a thousand as 1,000, and one as 1.'
    return None


def _results(subject: Subject, trades: Sequence[Sequence[str]], terms: str) -> Iterator[Block]:
    for number, trade in enumerate(trades, 1):
        if fault := _fault(*trade):
            yield Notice("The trades were not tried.", f"Trade {number} {fault}", "bad")
            return
    plain = ([instrument, *(size.replace(",", "") for size in sizes)] for instrument, *sizes in trades)
    csv.writer(text := io.StringIO(), quoting=csv.QUOTE_ALL).writerows([list(_FIELDS), *plain])
    try:
        answer = subject.compute("what_if", subject.portfolio, subject.day, text.getvalue(), terms)
    except RiskdbError as error:
        reason = re.sub(r"^Trades line (\d+)", lambda found: f"Trade {int(found[1]) - 1}", str(error))
        yield Notice("The trades were not tried.", without_commands(reason), "bad")
        return
    lines = answer["lines"]
    yield Facts([_fact(line) for line in lines if line["portfolio"] == subject.portfolio and _is_headline(line)])
    for was_breached, words, tone in ((False, "would be breached", "bad"), (True, "would still be breached", "warn")):
        if breaches := [line for line in lines if line["breach"] and ((line["use_before"] or 0) > 1) == was_breached]:
            names = "; ".join(f"{line['portfolio']}, {_name(line)}" for line in breaches[:5])
            yield Notice(f"{counted(len(breaches), 'limit')} {words}:", f"{names}{and_more(len(breaches) - 5)}.", tone)
    yield from (Notice("Note:", without_commands(row["note"]), "warn") for row in answer["notes"])
    for key, title, is_of_funds in (("tests", "Tests of funds", True), ("figures", "Before and after", False)):
        if rows := [_row(at, line) for at, line in enumerate(lines) if (line["measure"] in _OF_FUNDS) == is_of_funds]:
            yield Table.of_rows(
                subject,
                key,
                title,
                rows,
                "_place",
                size=50,
                sparse=["limit_amount", "utilisation", "remark"],
                titles={"part": "Figure", "utilisation": "Limit use after"},
            )


def _name(line: Row) -> str:
    return limit_name(line["measure"], line["stress"], line["applies_to"], line["confidence"])


def _is_headline(line: Row) -> bool:
    return line["measure"] == "capital" or (line["measure"] in ("var_1d", "es_1d") and line["confidence"] == 0.99)


def _fact(line: Row) -> Fact:
    percent = f"{line['change'] / abs(line['before']):+z.1%} " if line["before"] and line["change"] is not None else ""
    detail = f"{percent}from {money(line['before'], line['currency'])}"
    return Fact(
        f"{_name(line)} after", money(line["after"], line["currency"]), detail, "bad" if line["breach"] else "plain"
    )


def _row(place: int, line: Row) -> Row:
    figures = {
        "before": line["before"],
        "after": line["after"],
        "difference": line["change"],
        "limit_amount": line["limit"],
    }
    currency = {} if line["measure"] in _OF_FUNDS else {"currency": line["currency"]}
    use = {"utilisation": line["use_after"], "remark": "breach" if line["breach"] else None}
    return {"portfolio": line["portfolio"], "part": _name(line), "_place": place, **currency, **figures, **use}
