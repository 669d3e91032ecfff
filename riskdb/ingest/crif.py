"""Reading sensitivities in the layout of ISDA's Common Risk Interchange Format (CRIF) for FRTB."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from riskdb.arrays import Days, Flags, Floats, Ints
from riskdb.ingest.forms import whole_currency
from riskdb.ingest.reading import cells, titles
from riskdb.ingest.reading.cells import Coded
from riskdb.ingest.reading.layout import Shape
from riskdb.ingest.reading.table import Table, filled
from riskdb.ingest.reading.words import MISSING_MARKS, keys_of
from riskdb.regulation.standardised.labels import Labels, parse_risk_type, read_labels
from riskdb.regulation.standardised.sensitivities import RISK_TYPES, Sensitivities, numbered

_LABELS = ["Variant", "Bucket", "Label1", "Label2", "CreditQuality", "CoveredBondInd"]
_OTHERS = ["Qualifier", "AmountCurrency", "AmountUSD", "EndDate", "LongShortInd", "Trade ID", "Sensitivity ID"]
# Only the variants that are refused use the first two. The last is listed so that it is not taken for the date.
_UNUSED = ["Label3", "TrancheThickness", "Trade Date"]
SHAPE = Shape(
    ["date", "portfolio", "RiskType", "Amount"],
    [*_LABELS, *_OTHERS, *_UNUSED],
    other_titles={"Trade ID": keys_of("trade"), "AmountCurrency": keys_of("currency ccy amount_ccy")},
)
_SIDES = {"L": 1, "LONG": 1, "S": -1, "SHORT": -1}
# No sensitivity is as large, and its square is still a number.
LARGEST_AMOUNT = 1e30


@dataclass(frozen=True)
class CrifTable:
    """The rows of one table. `currencies` are indices into the words of `rows`, and `dollars` are NaN if not given."""

    table: Table
    days: Coded
    portfolios: Coded
    trades: Coded
    rows: Sensitivities
    currencies: Ints
    dollars: Floats


def read_crif(table: Table, notes: list[str]) -> list[CrifTable]:
    if not (used := filled(table)).any():
        raise table.error(-1, "no sensitivity follows the header. Check that the export finished.")
    table = table if used.all() else table.take(np.flatnonzero(used))
    columns, every = table.select(SHAPE, notes), np.ones(len(table), bool)
    for text in (text for text in table.titles if titles.scale_of_title(text) != 1):
        remedy = "Convert them to whole units, and remove those words."
        raise table.error(-1, f'"{text[:80]}" says that the figures are not in whole units. {remedy}')
    days = cells.coded_days(table, {"date": columns["date"]}, every)["date"]
    portfolios = cells.coded(table, columns["portfolio"], "portfolio", cells.parse_name, every)
    types = cells.coded(table, columns["RiskType"], "RiskType", parse_risk_type, every)
    qualifiers, trades = (cells.coded(table, columns[key], key, cells.parse_name) for key in ("Qualifier", "Trade ID"))
    measures = np.array([RISK_TYPES[own][1] for own in types.values])
    is_default = (measures == "default")[types.codes]
    is_unnamed = np.array([own is None for own in qualifiers.values])[qualifiers.codes]
    for row in np.flatnonzero(is_unnamed & (measures != "residual")[types.codes])[:1].tolist():
        raise table.error(row, "the Qualifier is empty. Give the currency, the issuer or the commodity.")

    is_currency = np.array([RISK_TYPES[own][0] in ("GIRR", "FX") for own in types.values])[types.codes]
    kinds, labels = _labels(table, columns, types, qualifiers, is_currency)
    amounts, dollars = _amounts(table, columns)
    currencies = cells.coded(table, cells.without_marks(columns["AmountCurrency"]), "AmountCurrency", whole_currency)
    given = [types, qualifiers, *(Coded(kinds, list(own)) for own in zip(*labels, strict=True)), currencies]
    words = sorted({word or "" for own in given for word in own.values})
    places = {word: place for place, word in enumerate(words)}
    *texts, of_currencies = (np.array([places[word or ""] for word in own.values])[own.codes] for own in given)
    texts[1] = np.where(is_currency, texts[2], texts[1])
    rows = Sensitivities.of_columns(words, texts, _maturities(table, columns["EndDate"], is_default), amounts)
    _check_sides(table, columns["LongShortInd"], is_default, amounts)
    if columns["Sensitivity ID"].null_count < len(table):
        _refuse_repeats(table, [cells.distinct(columns["Sensitivity ID"]), days, portfolios, trades], rows)
    return [CrifTable(table, days, portfolios, trades, rows, of_currencies, dollars)]


def _labels(
    table: Table, columns: dict[str, pa.ChunkedArray], types: Coded, qualifiers: Coded, is_currency: Flags
) -> tuple[Ints, list[Labels]]:
    """The distinct labels, and each row's number among them. Each is read once, in the order of the file."""
    given = {title: cells.coded(table, columns[title], title, _label) for title in _LABELS}
    given["Qualifier"] = Coded(np.where(is_currency, qualifiers.codes, 0), qualifiers.values)
    kinds, examples = numbered(types.codes, *(own.codes for own in given.values()))
    np.minimum.at(examples, kinds, np.arange(len(kinds)))
    found = [Labels()] * len(examples)
    for kind in np.argsort(examples).tolist():
        row = int(examples[kind])
        own_cells = {title: own.values[own.codes[row]] or "" for title, own in given.items()}
        try:
            found[kind] = read_labels(types.values[types.codes[row]], own_cells)
        except ValueError as error:
            raise table.error(row, str(error)) from None
    return kinds, found


def _label(text: str) -> str | None:
    return None if text.lower() in MISSING_MARKS else cells.parse_name(text)


def _amounts(table: Table, columns: dict[str, pa.ChunkedArray]) -> tuple[Floats, Floats]:
    amounts, dollars = cells.numbers(table, [(key, columns[key]) for key in ("Amount", "AmountUSD")], counts=True)
    for row in np.flatnonzero(~(np.abs(amounts) <= LARGEST_AMOUNT))[:1].tolist():
        fault = "is empty. Fill it in, or remove the row." if np.isnan(amounts[row]) else "is too large. Correct it."
        raise table.error(row, f"the Amount {fault}")
    for row in np.flatnonzero(amounts * dollars < 0)[:1].tolist():
        raise table.error(row, "the Amount and the AmountUSD differ in their sign. Correct one.")
    return amounts, dollars


def _maturities(table: Table, column: pa.ChunkedArray, is_default: Flags) -> Days:
    """Only default risk depends on the maturity, so that of any other row is not read."""
    found, rows = np.full(len(table), np.datetime64("NaT", "D")), np.flatnonzero(is_default)
    if len(rows):
        own, texts = table.take(rows), cells.without_marks(column.take(rows))
        # Some systems write a maturity in the year 9999 for a share.
        texts = pc.if_else(pc.match_substring_regex(texts, r"^9999\D|\D9999$"), None, texts)
        days = cells.coded(own, texts, "EndDate", cells.day_parser(own, {"EndDate": texts}, ahead=True))
        found[rows] = np.array(days.values, "datetime64[D]")[days.codes]
    return found


def _check_sides(table: Table, column: pa.ChunkedArray, is_default: Flags, amounts: Floats) -> None:
    sides = cells.distinct(column)
    signs = np.array([_SIDES.get((own or "").upper(), 0) for own in sides.values])[sides.codes]
    for row in np.flatnonzero(is_default & (signs * amounts < 0))[:1].tolist():
        raise table.error(
            row,
            f'the LongShortInd is "{sides.values[sides.codes[row]]}", and the Amount has the other sign. A jump to '
            "default is above zero where default loses money, and below zero for a short.",
        )


def _refuse_repeats(table: Table, keys: Sequence[Coded], rows: Sensitivities) -> None:
    """Rows of one factor add up. Only a Sensitivity ID, the first of the `keys`, tells that one is there twice."""
    if len(keys[0].values) == len(table):
        return
    labels = rows.risk_types, rows.qualifiers, rows.buckets, rows.labels1, rows.labels2
    same, examples = numbered(*(own.codes for own in keys), *labels, np.unique(rows.amounts, return_inverse=True)[1])
    np.minimum.at(examples, same, np.arange(len(same)))
    has_id = np.array([own is not None for own in keys[0].values])[keys[0].codes]
    for row in np.flatnonzero(has_id & (examples[same] != np.arange(len(same))))[:1].tolist():
        raise table.error(
            row, f"this repeats {table.place(int(examples[same[row]]))}, with its Sensitivity ID. Keep one."
        )


def sets_in(part: CrifTable) -> dict[tuple[str, date], Ints]:
    """The rows of each portfolio and day."""
    numbers, examples = numbered(part.portfolios.codes, part.days.codes)
    pieces = np.split(np.argsort(numbers, kind="stable"), np.cumsum(np.bincount(numbers))[:-1])
    portfolios, days = ([own.values[code] for code in own.codes[examples]] for own in (part.portfolios, part.days))
    return dict(zip(zip(portfolios, days, strict=True), pieces, strict=True))
