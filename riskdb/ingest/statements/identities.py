"""What each line holds, as far as the file says: its identifiers, and whether it is cash or an option."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from riskdb.arrays import Days, Floats, Ints
from riskdb.ingest.reading import cells, titles
from riskdb.ingest.reading.cells import Coded
from riskdb.ingest.reading.layout import is_number
from riskdb.ingest.reading.words import MISSING_MARKS, UNCALCULATED, key_of
from riskdb.ingest.statements import words
from riskdb.ingest.statements.lines import Lines
from riskdb.market.factors import CURRENCIES, CURRENCY_CODE, MINOR_UNITS

_DESCRIBING = (
    "description", "right", "right_among", "strike", "expiry", "class", "title asset_class", "exchange", "currency",
    "local_currency",
)  # fmt: skip
_NAMES_AN_OPTION = re.compile(r"\d ?[CP]( ?\d|$)|\b[CP] ?\d|\b(?i:call|put)\b")
_MAY_BE_CASH = re.compile("cash|liquidit|pending|espèces", re.IGNORECASE)
_CURRENCY_NAMES = {"usdollar": "USD", "usdollars": "USD", "euro": "EUR", "euros": "EUR", "japaneseyen": "JPY"}
_CURRENCY_NAMES |= {"poundsterling": "GBP", "britishpound": "GBP", "swissfranc": "CHF", "yen": "JPY", "sterling": "GBP"}
_CURRENCY_NAMES |= {
    "canadiandollar": "CAD",
    "australiandollar": "AUD",
    "hongkongdollar": "HKD",
    "eurocurrencyunit": "EUR",
}


@dataclass(frozen=True)
class Identity:
    """`names` are tried in turn, and `label` is the one by which an unknown instrument goes.

    right: "put", "call" or "option". The `underlying` names then count only if they are an option's.
    cash: the currency of a cash balance, or "" for the portfolio's own.
    currency: the one that the security is said to trade in. Unless `is_local`, it may be only the report's currency.
    is_security: the row shows that a ticker such as AMD is no currency.
    shared: a ticker that this security has in common with another, and that therefore names neither.
    """

    names: tuple[str, ...]
    label: str
    right: str | None = None
    underlying: tuple[str, ...] = ()
    cash: str | None = None
    currency: str | None = None
    is_local: bool = False
    is_security: bool = False
    shared: str | None = None


Cells = dict[str, str]


def read_identities(lines: Lines) -> tuple[Coded, list[Cells]]:
    """Each line's Identity, or None where it has no name; and the cells that each was read from."""
    table, roles = lines.table, [*lines.identifiers, *(role for role in _DESCRIBING if role in lines)]
    columns = {
        role: cells.coded(table, lines[role], "instrument", cells.parse_name)
        if role in lines.identifiers
        else cells.distinct(lines[role])
        for role in roles
    }
    if "price" in lines:
        is_par = lines.mapped("price", lambda text: bool(re.fullmatch(r"\D*(1|100)?([.,]0*)?\D*", text)), True)
        columns["price"] = Coded(is_par.astype(np.int64), ["priced", None])
    codes, firsts = _combined([column.codes for column in columns.values()])
    said = [
        {role: text for role, own in columns.items() if (text := own.values[own.codes[row]])} for row in firsts.tolist()
    ]
    for own, row in zip(said, firsts.tolist(), strict=True):
        for role in ("currency", "local_currency"):
            if is_number(own.get(role, "")):
                raise table.error(
                    row, f'"{own[role][:40]}" is not a currency. Check that the row\'s cells are in their columns.'
                )
        if own.get("description") == UNCALCULATED and not any(role in own for role in lines.identifiers):
            cells.coded(table.take(np.array([row])), lines["description"][row : row + 1], "instrument", str)
        if (
            "right" in own
            and own["right"].lower() not in MISSING_MARKS
            and _right(own) not in ("put", "call")
            and key_of(own["right"]) not in ("american", "european", "0", "stock", "equity", "share")
        ):
            title = lines.titles["right"]
            raise table.error(
                row, f'"{own["right"][:40]}" in the column "{title}" is neither put nor call. Correct it.'
            )
    return Coded(codes, list(map(_identity, said))), said


def _combined(columns: list[Ints]) -> tuple[Ints, Ints]:
    """A code for each distinct combination, and the first row of each."""
    codes = columns[0]
    for own in columns[1:]:
        codes = np.unique(codes * (own.max() + 1) + own, return_inverse=True)[1]
    firsts = np.zeros(codes.max() + 1, np.int64)
    firsts[codes[::-1]] = np.arange(len(codes))[::-1]
    return codes, firsts


def _real(text: str | None) -> str | None:
    """Filings write zeros or N/A where a security has no such identifier."""
    return None if not text or text.lower() in MISSING_MARKS or re.fullmatch("0{6,}|9{9,}", text) else text


def _identifiers(said: Cells) -> dict[str, str]:
    return {role[3:]: text for role, text in said.items() if role.startswith("id ") and _real(text)}


def _right(said: Cells) -> str | None:
    among = key_of(said.get("right_among", ""))
    right = words.RIGHTS.get(key_of(said.get("right", ""))) or (among if among in ("put", "call") else None)
    kind = said.get("class") or said.get("title asset_class") or ""
    stated = re.search(r"(?i)\b(put|call)s?\b", kind)
    return (
        right
        or (stated and stated[1].lower())
        or ("option" if re.fullmatch(r"(?i)opt|fop|(\w+ ){0,3}options?", kind) else None)
    )


def _identity(said: Cells) -> Identity | None:
    if len(said) == 1 and (name := said.get("id instrument")) and not _MAY_BE_CASH.search(name):
        return Identity((name,), name)
    identifiers = _identifiers(said)
    description = " ".join((_real(said.get("description")) or "").split())[: cells.LONGEST_NAME - 20]
    description = "".join(filter(str.isprintable, description))
    # A mark such as NA may yet be a ticker.
    marks = [text for role, text in said.items() if role.startswith("id ") and not identifiers]
    names = tuple(dict.fromkeys(identifiers.values() or filter(None, [description, *marks])))
    if not names:
        return None
    label = next((text for key, text in identifiers.items() if key in words.TICKERS), names[0])
    local, plain = (_currency(said.get(role)) for role in ("local_currency", "currency"))
    is_coded = not words.CODES.isdisjoint(identifiers)
    found = Identity(names, label, currency=local or plain, is_local=bool(local))
    if (cash := _cash(said, label, description, is_coded)) is not None:
        return replace(found, cash=cash or found.currency or "", currency=None)
    found = replace(found, is_security=is_coded or "price" in said or bool(identifiers and description))
    if (right := _right(said)) and not _NAMES_AN_OPTION.search(label):
        terms = " ".join(filter(None, [_real(said.get("expiry")), _real(said.get("strike")), right]))
        terms = "".join(filter(str.isprintable, terms))[:60]
        return replace(
            found,
            names=tuple(f"{name} {terms}" for name in names),
            label=f"{label} {terms}",
            right=right,
            underlying=names,
        )
    return replace(found, right=right)


def _currency(text: str | None) -> str | None:
    return (
        text
        if text in MINOR_UNITS
        else text.upper()
        if text and re.fullmatch(CURRENCY_CODE, text.upper()) and _real(text)
        else None
    )


def _cash(said: Cells, label: str, description: str, is_coded: bool) -> str | None:
    """The currency of a cash balance, "" where its name gives none, and None for anything else."""
    is_cash_class = bool(
        re.match(r"(?i)cash\b|currenc|core account", said.get("class") or said.get("title asset_class") or "")
    )
    if label in CURRENCIES:
        says_cash = words.is_cash(description.replace(label, " ")) or _CURRENCY_NAMES.get(key_of(description)) == label
        return label if says_cash or (is_cash_class and "price" not in said and not is_coded) else None
    if (is_cash_class or (label == description and "price" not in said)) and key_of(label) in _CURRENCY_NAMES:
        return _CURRENCY_NAMES[key_of(label)]
    code, rest = titles.currency_stated(label)
    # CASH is also a share's ticker.
    if words.is_cash(rest) and not (label == "CASH" and ("price" in said or is_coded)):
        return (
            code
            if code != "$" and code
            else titles.currency_stated(description)[0] or _CURRENCY_NAMES.get(key_of(description), "")
        )
    return None


def told_apart(
    identities: Coded, said: list[Cells], dates: Days, prices: Floats | None, is_amount: np.ndarray
) -> Coded:
    """Where two securities go by one ticker on one date, the ticker names neither of them."""
    sharing: dict[str, list[int]] = {}
    for code, identity in enumerate(identities.values):
        if identity and identity.cash is None and identity.label not in CURRENCIES - {"AMD", "ALL", "COP"}:
            sharing.setdefault(identity.label, []).append(code)
    values = list(identities.values)
    groups = {label: codes for label, codes in sharing.items() if len(codes) > 1}
    order = np.argsort(identities.codes, kind="stable") if groups else identities.codes[:0]
    bounds = np.searchsorted(identities.codes[order], np.arange(len(values) + 1))
    for label, codes in groups.items():
        rows = {code: own for code in codes[:50] if len(own := order[bounds[code] : bounds[code + 1]])}
        marks: dict[int, str] = {}
        for one, other in combinations(rows, 2):
            _, mine, its = np.intersect1d(dates[rows[one]], dates[rows[other]], return_indices=True)
            if len(mine):
                at = rows[one][mine[0]], rows[other][its[0]]
                are_apart = prices is not None and abs(prices[at[0]] - prices[at[1]]) > 0.02 * abs(prices[at[0]])
                if role := _difference(said[one], said[other], bool(are_apart), bool(is_amount[list(at)].any())):
                    marks = {code: said[code].get(role, "") for code in codes}
        for code, mark in marks.items():
            others = [name for name in values[code].names if name != label and _is_its_own(name, mark, marks, values)]
            names = tuple(others or [f"{label} {' '.join(mark.split())[:80]}".strip()])
            values[code] = replace(values[code], names=names, label=names[0], underlying=(), shared=label)
    return Coded(identities.codes, values)


def _is_its_own(name: str, mark: str, marks: dict[int, str], identities: list[Identity]) -> bool:
    return all(name not in identities[code].names for code, other in marks.items() if other != mark)


def _difference(one: Cells, other: Cells, are_priced_apart: bool, has_amount: bool) -> str | None:
    """The column that shows two rows to be of different securities, if one does."""

    def differing(roles: Iterable[str]) -> str | None:
        known = (role for role in roles if _real(one.get(role)) and _real(other.get(role)))
        return next((role for role in known if key_of(one[role]) != key_of(other[role])), None)

    if len({bool(re.search("(?i)bond|note|future|swap|warrant", own.get("class", ""))) for own in (one, other)}) > 1:
        return "class"
    codes = [f"id {key}" for key in sorted(words.CODES) if key in _identifiers(one) and key in _identifiers(other)]
    if codes:
        # One security has a SEDOL for each market.
        return differing([role for role in codes if role in ("id isin", "id cusip")] or codes)
    return (
        differing(["local_currency", *(["currency"] if not has_amount else [])])
        or (
            differing(["exchange", "description"])
            if differing(["description"]) and (are_priced_apart or differing(["exchange"]))
            else None
        )
        or differing(["expiry", "strike"])
    )
