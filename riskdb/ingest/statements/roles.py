"""Which column of a holdings table plays which role, by its title and by what it holds."""

import re
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from riskdb.errors import suggestion
from riskdb.ingest.reading import titles
from riskdb.ingest.reading.dates import looks_like_date
from riskdb.ingest.reading.layout import Row, is_number
from riskdb.ingest.reading.options import UNUSED
from riskdb.ingest.reading.table import Table
from riskdb.ingest.reading.tags import is_tag, tag_name
from riskdb.ingest.reading.words import MISSING_MARKS, key_of
from riskdb.ingest.statements import words
from riskdb.ingest.statements.words import NUMERIC, ROLES, SIZES
from riskdb.market.factors import CURRENCIES, MINOR_UNITS

# So many of a column's first cells show what kind of thing it holds.
SAMPLE = 200
_ACCOUNT_TITLE = re.compile(r"(?<![a-z])(account|acct|fund|portfolio|desk|book)(?![a-z])", re.IGNORECASE)
# With one of these words, a title is of something else than whose holdings these are, or when.
_DESCRIBES = re.compile(
    "type|class|categ|curr|ccy|value|cost|price|weight|percent|family|manager|matur|accru|coupon|divid|pay|issue|exp|call",
    re.IGNORECASE,
)
# It begins the role of a column that is kept as a tag, which ends with the name of the tag.
TAG = "tag "
_OWN_NAMES = ("date", "portfolio", "instrument", "quantity", "amount")


class Title(NamedTuple):
    """A role that a title could mean, with the units and the currency that it states."""

    role: str
    tier: int
    scale: float | None = None
    currency: str | None = None


class Column(NamedTuple):
    title: str
    cells: pa.ChunkedArray
    scale: float | None = None
    currency: str | None = None


def _by_key(text: str) -> list[Title]:
    key = key_of(text)
    return [Title(role, tier) for role, tiers in ROLES.items() for tier, keys in enumerate(tiers) if key in keys]


@lru_cache(4096)
def meanings(title: str) -> list[Title]:
    """ "Market Value (EUR '000)" is a value in thousands of euros, and "Qty (Quantity)" is a quantity."""
    if "%" in title or len(title) > 80:
        return []
    if (plain := _by_key(title)) and not re.search(titles.SIGN, title):
        return plain
    scale, rest = titles.scale_stated(title)
    currency, rest = titles.currency_stated(rest)
    basis = words.BASIS.search(re.sub("(?<=[a-z])(?=[A-Z])", " ", rest))
    rest = words.BASIS.sub("", re.sub("(?<=[a-z])(?=[A-Z])", " ", rest))
    rest, units = re.subn(r"(?i)\((units|shares|whole)\)", "", rest)
    outside, _, inside = rest.partition("(")
    found = _by_key(rest) or [own for own in _by_key(outside) if own.role in {one.role for one in _by_key(inside)}]
    role = (
        "local_value"
        if basis and basis[1].lower()[0] == "l"
        else "base_value"
        if basis or currency not in (None, "$")
        else "value"
    )
    return [
        Title(role if own.role == "value" else own.role, own.tier, scale if scale != 1 or units else None, currency)
        for own in found
        if own.role in NUMERIC or (scale == 1 and currency is None and not basis)
    ]


def roles_in(row: Row) -> set[str]:
    return {own.role for title in row[:500] if title for own in meanings(title)}


def is_header(row: Row) -> bool:
    """Whether a row names an instrument and a size, and has no figure."""
    roles = roles_in(row)
    has_titles = not roles.isdisjoint(("identifier", "description")) and not roles.isdisjoint(SIZES)
    return has_titles and sum(map(bool, row)) > 1 and not any(is_number(cell) or cell.endswith(":") for cell in row)


def _sample(cells: pa.ChunkedArray) -> list[str]:
    first = (cells.drop_null() if cells.null_count else cells)[:SAMPLE].to_pylist()
    return [text for text in first if text.lower() not in MISSING_MARKS]


def _has_codes(cells: pa.ChunkedArray) -> bool:
    return bool(sample := _sample(cells)) and all(text in CURRENCIES or text in MINOR_UNITS for text in sample)


def _fits(role: str, title: str, cells: pa.ChunkedArray) -> bool:
    """A title can mislead: "Position" may say Long, and "Units" may say what kind they are."""
    sample = _sample(cells)
    has_numbers = any(re.search(r"\d", text) and len(re.findall("[a-z]", text)) < 3 for text in sample)
    if key_of(title) in _OWN_NAMES:
        return True
    if role in NUMERIC:
        return has_numbers or not sample or any(text.startswith("#") for text in sample)
    if role == "loose_date":
        return any(looks_like_date(text) and not re.fullmatch(r"\d{5}(\.0+)?", text) for text in sample)
    if role == "detail":
        return _values(cells) <= words.SUMMARIES | words.LOTS and bool(sample)
    if role == "identifier" and key_of(title) == "stock":
        return not all(map(is_number, sample))
    return role == "identifier" or cells.null_count < len(cells)


def _values(cells: pa.ChunkedArray) -> set[str]:
    distinct = pc.unique(cells.drop_null())[:SAMPLE].to_pylist()
    return {key_of(text) for text in distinct if text.lower() not in MISSING_MARKS}


def assign(table: Table) -> dict[str, Column]:
    """The column of each role that the table has. An identifier's role is "id" and its title's key: "id isin"."""
    header, columns = list(table.header), table.columns
    for at in range(1, len(header)):
        # One title may span a currency and the amount beside it, in either order.
        if not header[at] and any(own.role in SIZES for own in meanings(header[at - 1])):
            is_base = meanings(header[at - 1])[0].role == "base_value"
            if _has_codes(columns[at - 1]):
                header[at - 1], header[at] = "base currency" if is_base else "currency", header[at - 1]
            elif _has_codes(columns[at]):
                header[at] = "base currency" if is_base else "currency"
    claims: dict[str, list[tuple[int, int, Column]]] = {}
    for at, title in enumerate(header):
        for own in [own for own in meanings(title) if _fits(own.role, title, columns[at])][-1:]:
            role = f"id {key_of(title)}" if own.role == "identifier" else own.role
            claims.setdefault(role, []).append((own.tier, at, Column(title, columns[at], own.scale, own.currency)))
    found, used = dict[str, Column](), set[int]()
    has_quantities = any(_sample(column.cells) for _, _, column in claims.get("quantity", ()))
    for role, own_claims in claims.items():
        filled = [claim for claim in own_claims if _sample(claim[2].cells)] or own_claims
        best = [claim for claim in filled if claim[0] == min(tier for tier, _, _ in filled)]
        is_essential = role in ("date", "portfolio", "quantity", "short") or (role in SIZES and not has_quantities)
        found |= _settled(table, role, [column for _, _, column in best], is_essential or role.startswith("id "))
        used.update(at for _, at, _ in (best if role in ("side", "quantity", "portfolio") else best[:1]))
        if role == "value" and len(best) < len(filled) and key_of(found[role].title) == "amount":
            found["other_value"] = min((claim for claim in filled if claim not in best), key=lambda claim: claim[:2])[2]
    unused = [at for at, title in enumerate(header) if at not in used and title != UNUSED]
    for at in list(unused):
        if (shown := _role_by_content(table, at, header[at])) and shown not in found:
            found[shown] = Column(header[at], columns[at])
            unused.remove(at)
    if "class" in found and (shown := _role_by_content(table, header.index(found["class"].title), "type")):
        found.setdefault(shown, found["class"])
    for at in unused:
        _refuse_hidden_key(table, found, header[at], columns[at])
    _refuse_gaps(table, found, [header[at] for at in unused])
    table.refuse_meanings(unused)
    tags = _tags(table, header, found, unused)
    found |= {TAG + tag_name(header[at]): Column(header[at], columns[at]) for at in tags}
    unused = [at for at in unused if at not in tags]
    if unused := [at for at in unused if columns[at].null_count < len(table) or header[at] not in ("", "side")]:
        listed = ", ".join(header[at] or "one with no name" for at in unused[:40])
        table.remarks.append(f"{table.name}: these columns are not used: {listed}.")
    return found


def _tags(table: Table, header: list[str], found: dict[str, Column], unused: list[int]) -> list[int]:
    """The columns that describe the instruments: spare ones, and those of their asset class and their issuer."""
    describing = {found["class"].title} if "class" in found else set()
    describing.update(title for title in header if "issuer" in title.lower() and "ticker" not in title.lower())
    return [
        at
        for at, title in enumerate(header)
        if (title in describing or (at in unused and not meanings(title))) and is_tag(title, table.columns[at])
    ]


def _settled(table: Table, role: str, candidates: list[Column], is_essential: bool) -> dict[str, Column]:
    """Several columns may agree, or fill one another's gaps. An account may have both a name and a number."""
    first, *others = candidates
    if role == "portfolio" and others:
        first, *others = sorted(candidates, key=lambda column: "name" not in column.title.lower())
    for other in others:
        if key_of(other.title) == key_of(first.title) and is_essential:
            raise table.error(-1, f'there are two columns "{first.title}". Remove one.')
        if role == "portfolio" and _correspond(first.cells, other.cells):
            continue
        mine, its = (_without(column.cells, MISSING_MARKS.__contains__) for column in (first, other))
        if role in ("side", "quantity") and not pc.any(pc.not_equal(mine, its)).as_py() and first[2:] == other[2:]:
            first = first._replace(cells=pc.coalesce(mine, its))
        elif role == "side":
            first = first._replace(cells=pc.coalesce(its, mine))
        elif is_essential and role != "base_value" and pc.any(pc.not_equal(mine, its)).as_py():
            name = "amount" if role in SIZES and role != "quantity" else role
            # Two accounts may share a name, so the column that tells more of them apart is suggested.
            is_finer = role == "portfolio" and pc.count_distinct(its).as_py() > pc.count_distinct(mine).as_py()
            raise table.ambiguous(name, *((other.title, first.title) if is_finer else (first.title, other.title)))
    return {role: first} | ({"other_portfolio": others[0]} if role == "portfolio" and others else {})


def _without(cells: pa.ChunkedArray, is_dropped: Callable[[str], bool]) -> pa.ChunkedArray:
    dropped = [text for text in pc.unique(cells.drop_null()).to_pylist() if is_dropped(text.lower())]
    return pc.if_else(pc.is_in(cells, pa.array(dropped, pa.string())), None, cells)


def _correspond(one: pa.ChunkedArray, other: pa.ChunkedArray) -> bool:
    pairs = pc.binary_join_element_wise(one, other, "\t")
    counts = {pc.count_distinct(pc.filter(column, pairs.is_valid())).as_py() for column in (one, other, pairs)}
    return len(counts) == 1 and counts != {0}


def _role_by_content(table: Table, at: int, title: str) -> str | None:
    """Words such as Short, Put or Lot mean the same under any title."""
    cells = table.columns[at]
    sample = _sample(cells)
    if sample and all(map(is_number, sample)):
        is_short = re.search(r"(?<![a-z])short(?![a-z])", title, re.IGNORECASE) and not words.NOT_A_SIDE.search(title)
        if is_short and "%" not in title and any(re.search("[1-9]", text) for text in sample):
            raise _unclear(table, title, "short positions", "short quantity")
        return None
    if set(sample) == {"+"}:
        return "side"
    values = _values(cells)
    if values and values <= words.LONG | words.SHORT and values & words.SHORT and not words.NOT_A_SIDE.search(title):
        if any(len(value) > 3 for value in values):
            return "side"
        if values <= {"l", "s"} or values == {"b", "s"}:
            raise _unclear(table, title, "the side of each row", "side")
    if values & {"short", "shortsale", "soldshort"} and not words.NOT_A_SIDE.search(title) and len(values) < 8:
        return "short_among"
    if values & {"put", "call"} and len(values) < 12:
        return "right_among"
    if key_of(title) == "short" and values <= {"y", "n", "yes", "no", "true", "false"}:
        return "is_short"
    if values <= words.SUMMARIES | words.LOTS and values & words.LOTS:
        return "detail"
    if any(titles.scale_stated(text)[0] != 1 for text in sample) and meanings(title):
        return "scale"
    return None


def _refuse_hidden_key(table: Table, found: dict[str, Column], title: str, cells: pa.ChunkedArray) -> None:
    """Rows of several accounts, dates or views of one book must not be added up because their column is unknown."""
    sample = _sample(cells)
    if meanings(title) or pc.count_distinct(cells).as_py() < 2 or not sample:
        return
    views = {text[:5].lower(): text for text in pc.unique(cells.drop_null())[:SAMPLE].to_pylist()}
    if views.keys() == {"trade", "settl"}:
        condition = f"{title}={views['trade']}"
        if not any(key_of(own.column) == key_of(title) for own in table.options.where):
            message = (
                f'the column "{title}" has both trade-date and settled views. Keep one with --where "{condition}".'
            )
            raise table.error(-1, message, ("--where", condition))
    is_account = _ACCOUNT_TITLE.search(title) and not any(re.search(r"[.,]\d|%", text) for text in sample)
    if "portfolio" not in found and is_account and not _DESCRIBES.search(title):
        raise _unclear(table, title, "several accounts", "portfolio")
    has_groups = not cells.null_count and 2 * pc.count_distinct(cells).as_py() <= len(cells)
    is_dated = all(looks_like_date(text) and not re.fullmatch(r"\d{5}(\.0+)?", text) for text in sample)
    if "date" not in found and has_groups and is_dated and not _DESCRIBES.search(title):
        raise _unclear(table, title, "the dates of several snapshots", "date")


def _unclear(table: Table, title: str, what: str, role: str) -> Exception:
    remedy = f'If it does, give --rename "{title}={role}"; and if not, --rename "{title}={UNUSED}".'
    return table.error(-1, f'the column "{title}" may hold {what}. {remedy}', ("--rename", f"{title}={role}"))


def _refuse_gaps(table: Table, found: dict[str, Column], unused: list[str]) -> None:
    has_name = "description" in found or any(role.startswith("id ") for role in found)
    present = (
        {key_of(column.title) for column in found.values()} | found.keys() | ({"instrument"} if has_name else set())
    )
    for title in unused:
        if not meanings(title) and (remedy := suggestion(title, set(_OWN_NAMES) - present, closeness=0.8)):
            raise table.error(-1, f'there is no such column as "{title}". {remedy}')
    if found.keys().isdisjoint(SIZES):
        weights = any(re.search("weight|%|percent|allocation", title, re.IGNORECASE) for title in unused)
        remedy = (
            "Weights alone do not say how much is held." if weights else '--rename "TITLE=quantity" says which it is.'
        )
        raise table.error(-1, f'positions need a column "quantity" or "amount". Add one. {remedy}')
    if not has_name:
        texts = [
            title
            for title in unused
            if title and not all(map(is_number, _sample(table.columns[table.header.index(title)])))
        ]
        options = [("--rename", f"{title}=instrument") for title in texts[:1]]
        raise table.error(
            -1, 'the column "instrument" is missing. --rename "TITLE=instrument" says which it is.', *options
        )
