"""How much each line holds: its quantity or amount, with its side, its units and its currency applied."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from riskdb.arrays import Flags, Floats
from riskdb.errors import RiskdbError
from riskdb.ingest.reading import cells, titles
from riskdb.ingest.reading.layout import NUMBER
from riskdb.ingest.reading.table import flags
from riskdb.ingest.reading.words import MISSING_MARKS, key_of
from riskdb.ingest.statements import words
from riskdb.ingest.statements.lines import Lines
from riskdb.market.factors import CURRENCY_CODE, MINOR_UNITS

VALUES = ("value", "base_value", "local_value")
# Far beyond any real holding, and small enough that no sum or product of it overflows.
LARGEST = 1e100
_CODE = f"^({CURRENCY_CODE}) ?([-+(0-9].*)$|^(.*[0-9)]) ?({CURRENCY_CODE})$"
_OF_SHARES = r"\b(shares|quantit(y|ies)|units|positions|nominal|face)\b"
_OF_MONEY = rf"\b(values?|amounts?|dollars|euros|pounds|(?-i:[A-Z]{{3}}))\b|{titles.SIGN}"

Numbers = dict[str, Floats]


@dataclass(frozen=True)
class Figures:
    """`currencies` has that of each amount, or None where it is the portfolio's; "$" is some dollar. `numbers` has
    the columns that a line can be reconciled with, by role, signed and in whole units."""

    sizes: Floats
    is_amount: Flags
    currencies: np.ndarray | None
    numbers: Numbers


def read_numbers(lines: Lines, needed: Sequence[str] = ()) -> Numbers:
    """Every numeric column, since any of them may settle the decimal mark. Only a `needed` one must be all numbers."""

    def texts(role: str) -> pa.ChunkedArray:
        column = lines[role]
        if role in (*VALUES, "price") and pc.any(pc.match_substring_regex(column[:200], "[A-Z]{3}")).as_py():
            column = pc.replace_substring_regex(column, _CODE, r"\2\3")
        if role in needed:
            return column
        column = pc.utf8_rtrim(column, "%") if role == "price" else column
        return pc.if_else(
            pc.and_not(pc.match_substring_regex(column, f"^{NUMBER}$"), pc.ends_with(column, "%")), column, None
        )

    def parsed(roles: list[str]) -> Numbers:
        columns = [(lines.titles[role], texts(role)) for role in roles]
        return dict(zip(roles, cells.numbers(lines.table, columns, counts=True), strict=True))

    present = [role for role in (*words.NUMERIC, "other_value") if role in lines]
    essential = [role for role in present if role in (needed or words.SIZES)]
    if essential != present:
        with suppress(RiskdbError):
            return parsed(present)
    found = parsed(essential)
    for role in set(present).difference(essential):
        with suppress(RiskdbError):
            found |= parsed([role])
    return found


def with_count_as_quantity(lines: Lines) -> Lines:
    """Some brokers call the number of shares "Amount". It is that where, times the price, it gives the value."""
    value = next((role for role in ("local_value", "other_value", "base_value") if role in lines), None)
    if "quantity" in lines or key_of(lines.titles.get("value", "")) != "amount" or not value or "price" not in lines:
        return lines
    numbers = read_numbers(lines, ["value"])
    if not {"price", value} <= numbers.keys():
        return lines
    with np.errstate(all="ignore"):
        as_count, as_value = (np.abs(numbers[value] / (numbers["value"] * price)) for price in (numbers["price"], 1))
    known = np.isfinite(as_count)
    if not known.any() or np.median(np.abs(np.log(as_count[known] + 1e-9))) >= np.median(
        np.abs(np.log(as_value[known] + 1e-9))
    ):
        return lines
    lines.table.say(f'"{lines.titles["value"]}" as quantity, since times the price it gives the value')
    lines.titles.update(quantity=lines.titles["value"], value=lines.titles.get("other_value", "value"))
    other = lines.get("other_value")
    return lines.with_column("quantity", lines["value"]).with_column("value", other).with_column("other_value", None)


def sides(lines: Lines, is_strict: bool = True) -> np.ndarray:
    """1 where a line says that it is long, -1 where short, and otherwise 0."""

    def side(text: str) -> int:
        key = key_of(text)
        is_long, is_short = key in words.LONG or text in ("+", "1", "+1"), key in words.SHORT or text == "-1"
        return (
            -1
            if is_short or (text == "-" and has_plus)
            else 1
            if is_long
            else 0
            if text.lower() in MISSING_MARKS
            else 2
        )

    has_plus = "side" in lines and pc.any(pc.equal(lines["side"], "+")).as_py()
    found = lines.mapped("side", side, 0)
    for row in np.flatnonzero(found == 2)[:1].tolist() if is_strict else ():
        title = lines.titles["side"]
        raise lines.table.error(
            row,
            f'"{lines["side"][row].as_py()[:40]}" in the column "{title}" is neither long nor short. Write Long or '
            f'Short; or, if the signs already say it, give --rename "{title}=unused".',
        )
    for role, says in {
        "is_short": lambda text: key_of(text) in ("y", "yes", "true", "1", "x", "s", "short"),
        "short_among": lambda text: key_of(text) in words.SHORT and len(text) > 3,
        "title side": "short".__eq__,
    }.items():
        if role in lines:
            found = np.where((found == 0) & lines.mapped(role, says, False), -1, found)
    return found


def read_figures(lines: Lines, is_cash: Flags) -> Figures:
    """A quantity counts where there is one, and a value otherwise. Cash is taken in its own currency if possible."""
    table, nothing = lines.table, np.full(len(lines), np.nan)
    has_quantities = "quantity" in lines or "short" in lines
    is_own = [
        key_of(lines.titles.get(role, "")) == name for role, name in (("quantity", "quantity"), ("value", "amount"))
    ]
    needed = ["quantity", "short", *["value"] * is_own[1]] if has_quantities else list(words.SIZES)
    numbers = read_numbers(lines, needed)
    _scale(lines, numbers)
    for long, short in (
        ("quantity", "short"),
        (next((role for role in VALUES if role in numbers), "value"), "short_value"),
    ):
        if short in numbers:
            longs, shorts = numbers.get(long, nothing), numbers.pop(short)
            for row in np.flatnonzero((longs < 0) & (shorts != 0) & ~np.isnan(shorts))[:1].tolist():
                raise table.error(
                    row, f'"{lines.titles[long]}" is below zero, and "{lines.titles[short]}" is given too. Keep one.'
                )
            # Where the other rows fill both cells, an empty one beside a zero has been lost.
            is_half = np.isnan(longs) != np.isnan(shorts)
            is_lost = is_half & (np.nan_to_num(longs) == 0) & (np.nan_to_num(shorts) == 0)
            for row in np.flatnonzero(is_lost)[:1].tolist() if (is_half == is_lost).all() else ():
                raise table.error(
                    row,
                    f'one of "{lines.titles.get(long, long)}" and "{lines.titles[short]}" is empty, and the other is '
                    "zero. Fill it in.",
                )
            net = np.nan_to_num(longs) - np.abs(np.nan_to_num(shorts))
            numbers[long] = np.where(np.isnan(longs) & np.isnan(shorts), np.nan, net)
    quantities = numbers.get("quantity", nothing)
    sizes, is_amount, currencies = quantities, np.isnan(quantities), None
    if is_own[1] and "price" not in numbers:
        for row in np.flatnonzero(~is_amount & ~np.isnan(numbers.get("value", nothing)))[:1].tolist():
            raise table.error(row, "there is both a quantity and an amount. Give exactly one.")
    if is_amount.any():
        sizes, currencies = _with_amounts(lines, numbers, quantities, is_cash)
    if any(role in numbers for role in VALUES) and not is_amount.all() and not is_own[1]:
        table.say("the quantity where a row has a value too")
    for row in np.flatnonzero(~(np.abs(sizes) < LARGEST))[:1].tolist():
        if np.isnan(sizes[row]):
            raise table.error(row, "there is neither a quantity nor an amount. Give exactly one.")
        raise table.error(row, f"{sizes[row]:g} is past the limit of {LARGEST:g} for a holding. Correct it.")
    if any(role in lines for role in ("side", "is_short", "short_among", "title side")):
        turned = _turned(lines, sizes, is_cash)
        sizes = np.where(turned, -sizes, sizes)
        numbers |= {
            role: np.where(turned, -np.abs(numbers[role]), numbers[role])
            for role in ("quantity", *VALUES)
            if role in numbers
        }
    return Figures(sizes, is_amount, currencies, numbers)


def _turned(lines: Lines, sizes: Floats, is_cash: Flags) -> Flags:
    """The shorts that are written without their sign."""
    side, title = sides(lines), lines.titles.get("side", "the heading")
    for row in np.flatnonzero((side == 1) & (sizes < 0) & ~is_cash)[:1].tolist():
        raise lines.table.error(row, f'"{title}" says long, and the size is below zero. Correct one of them.')
    turned: Flags = (side == -1) & (sizes > 0)
    if turned.any() and (signed := (side == -1) & (sizes < 0) & ~is_cash).any():
        other = lines.table.place(int(np.argmax(signed)))
        message = f"this short has no minus sign, and the one at {other} has. Write all shorts one way."
        raise lines.table.error(int(np.argmax(turned)), message)
    if turned.any() and (side == 1).any() and "side" in lines:
        for row in np.flatnonzero(flags(lines["side"].is_null()) & (sizes > 0) & (side == 0) & ~is_cash)[:1].tolist():
            raise lines.table.error(row, f'"{title}" is empty, and only it tells a short from a long. Fill it in.')
    if turned.any():
        lines.table.say(f"{turned.sum():,} short(s) given a minus sign")
    return turned


def _scale(lines: Lines, numbers: Numbers) -> None:
    """Turn thousands and millions into units, as a column's title, a column of scales or a heading says."""
    is_counted = ~np.isnan(numbers.get("quantity", numbers.get("short", np.full(len(lines), np.nan))))
    by_row = lines.mapped("scale", _scale_in_cell, 1.0)
    for row in np.flatnonzero(np.isnan(by_row))[:1].tolist():
        title = lines.titles["scale"]
        remedy = f'Write 1, 1000 or "thousands"; or give --rename "{title}=unused".'
        raise lines.table.error(
            row, f'"{lines["scale"][row].as_py()[:40]}" in the column "{title}" is not a scale. {remedy}'
        )
    heading = lines.mapped("title units", titles.scale_of_title, 1.0)
    for role in (
        numbers.keys() & {*words.SIZES, "other_value"}
        if any("scale" in name or "units" in name for name in lines.table.header)
        else ()
    ):
        is_count = role in ("quantity", "short")
        own = lines.mapped(f"{role} scale", float, np.nan)
        said = heading * (1 if not is_count else _applies_to_counts(lines, numbers, np.isnan(own) & is_counted))
        factor = np.where(
            np.isnan(own), np.where((by_row != 1) & (is_count | ~is_counted), by_row, np.maximum(said, 1)), own
        )
        if (factor != 1).any():
            lines.table.say(f'"{lines.titles[role]}" multiplied by {factor.max():,.0f}')
        numbers[f"scaled {role}"] = numbers[role] * factor
    for role in [role for role in numbers if role.startswith("scaled ")]:
        numbers[role.removeprefix("scaled ")] = numbers.pop(role)


def _scale_in_cell(text: str) -> float:
    """NaN for a number that is no power of ten. A word such as "shares" or "bbl" is a unit, and no scale."""
    if re.fullmatch(r"1([,.' ]?000)*|10+|1\.0", text):
        return float(re.sub(r"\.0$|\D", "", text))
    scale = titles.scale_stated(f"({text})")[0]
    return np.nan if scale == 1 and re.match(r"[\d.]", text) else scale


def _applies_to_counts(lines: Lines, numbers: Numbers, undecided: Flags) -> Flags:
    """Whether a heading such as "in thousands" is meant for the quantities, beside the values."""

    def meant(text: str) -> int:
        shares = re.search(
            _OF_SHARES, re.sub(r"(?i)^\W*units?\W*:|positions (as|for|report).*?(?=\bin\b|\()", "", text), re.IGNORECASE
        )
        if re.search(r"(?i)\b(except|excl)", text):
            return 0
        return 1 if shares else 0 if re.search(_OF_MONEY, text, re.IGNORECASE) else 2

    found = lines.mapped("title units", meant, 0)
    unclear = (found == 2) & undecided
    value = next((numbers[role] for role in VALUES if role in numbers), None)
    if unclear.any() and value is not None and "price" in numbers and "quantity" in numbers:
        with np.errstate(all="ignore"):
            ratios = np.abs(value / (numbers["quantity"] * numbers["price"]))[unclear]
        if len(ratios := ratios[np.isfinite(ratios)]):
            return np.asarray((found == 1) | (unclear & (np.median(ratios) > 0.1)))
    for row in np.flatnonzero(unclear)[:1].tolist():
        title = lines.titles.get("quantity", "quantity")
        word = "000" if titles.scale_of_title(text := lines["title units"][row].as_py()) == 1e3 else "millions"
        raise lines.table.error(
            -1,
            f'a title says "{text[:80]}", and nothing shows whether that holds for "{title}". If it does, give '
            f'--rename "{title}=quantity ({word})"; and if not, --rename "{title}=quantity (units)".',
            ("--rename", f"{title}=quantity ({word})"),
        )
    return np.asarray(found == 1)


def _with_amounts(lines: Lines, numbers: Numbers, quantities: Floats, is_cash: Flags) -> tuple[Floats, np.ndarray]:
    sizes, currencies = quantities.copy(), np.full(len(lines), None, object)
    for role, rows in [("local_value", is_cash), *((role, np.ones(len(lines), bool)) for role in VALUES)]:
        if role in numbers and (taken := rows & np.isnan(sizes) & ~np.isnan(numbers[role])).any():
            sizes[taken], currencies[taken] = numbers[role][taken], value_currencies(lines, role, taken)[taken]
    return sizes, currencies


def currencies_in(lines: Lines, *roles: str) -> np.ndarray:
    """For each line, the first currency that these columns give, or None."""

    def code(text: str) -> str | None:
        if text.lower() in MISSING_MARKS or text.lower() in ("base", "base_summary"):
            return None
        return titles.SIGNS.get(text, text if text in MINOR_UNITS else text.upper())

    found = np.full(len(lines), None, object)
    for role in (role for role in roles if role in lines):
        found = np.where(np.equal(found, None), lines.mapped(role, code, None), found)  # type: ignore[call-overload]
    return found


def value_currencies(lines: Lines, role: str, needed: Flags | None = None) -> np.ndarray:
    """The currency of a column of values, from its cells, its title, another column or a heading. It must be clear
    for the lines that are `needed`."""
    own = f"{role} title currency"
    found = currencies_in(
        lines,
        *{
            "value": ("value_currency", "currency", "title currency", "base_currency"),
            "local_value": (own, "local_currency", "currency"),
            "base_value": (own, "base_currency", "title currency"),
        }[role],
    )
    column = lines[role]
    is_marked = flags(pc.match_substring_regex(column, f"{titles.SIGN}|[A-Z]{{3}}"))
    for row in np.flatnonzero(is_marked).tolist():
        mark = re.findall(f"{CURRENCY_CODE}|{titles.SIGN}", column[row].as_py())[0]
        code = titles.SIGNS.get(mark, mark)
        if found[row] is None:
            found[row] = code
        elif needed is not None and needed[row] and not titles.fits(mark, found[row]):
            raise lines.table.error(
                row, f'"{column[row].as_py()}" is not in {found[row]}, as the file also says. Correct one.'
            )
    if needed is not None:
        _refuse_unclear(lines, role, found, needed)
    return found


def _refuse_unclear(lines: Lines, role: str, found: np.ndarray, needed: Flags) -> None:
    title, is_absent = lines.titles[role], np.array([code is None for code in found])
    for code in set(found[needed & ~is_absent]) - {"$", *MINOR_UNITS}:
        if not re.fullmatch(CURRENCY_CODE, code):
            row = int(np.argmax(needed & (found == code)))
            raise lines.table.error(row, f'"{code[:40]}" is not a currency. Write its three-letter code, such as EUR.')
    if role == "local_value" and (needed & is_absent).any():
        remedy = f'Add a column "currency"; or, if they are in the portfolio\'s, give --rename "{title}=amount".'
        raise lines.table.error(
            int(np.argmax(needed & is_absent)), f'nothing says what currency "{title}" is in. {remedy}'
        )
    if (
        role == "value"
        and key_of(title) != "amount"
        and lines.table.header.count("local_currency")
        and "local_value" not in lines
    ):
        local = currencies_in(lines, "local_currency")
        if (needed & is_absent).any() and len(set(local[needed]) - {None}) > 1:
            raise lines.table.error(
                -1,
                f'"{title}" could be in the currency of "{lines.titles["local_currency"]}" or in the portfolio\'s. '
                f'Give --rename "{title}=local value" or --rename "{title}=base value".',
                ("--rename", f"{title}=base value"),
            )
        found[is_absent] = local[is_absent] if len(set(local[needed])) == 1 else None
