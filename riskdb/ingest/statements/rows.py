"""Reading a table of holdings into rows, with everything applied that the file says of them."""

import re
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from riskdb.arrays import Days, Flags, Floats
from riskdb.ingest.reading import cells
from riskdb.ingest.reading.cells import Coded
from riskdb.ingest.reading.meanings import VOID
from riskdb.ingest.reading.table import Table, flags
from riskdb.ingest.reading.words import key_of
from riskdb.ingest.statements import owners
from riskdb.ingest.statements.doubts import PLACES_SAID, Doubts, Warnings, snapshot_keys
from riskdb.ingest.statements.figures import VALUES, Numbers, read_figures, value_currencies, with_count_as_quantity
from riskdb.ingest.statements.identities import read_identities, told_apart
from riskdb.ingest.statements.lines import Lines, read_lines
from riskdb.ingest.statements.repeats import counted_once
from riskdb.ingest.statements.totals import without_totals
from riskdb.market.factors import CURRENCIES


@dataclass(frozen=True)
class PositionRows:
    """Holdings as a file gives them. The values of `instruments` are of the type Identity.

    currencies: that of each amount, or None for the portfolio's.
    numbers: the quantity, price, value, multiplier and fx rate, as far as the file has them, to be reconciled.
    value_currencies: those of the values among the `numbers`.
    other_portfolios: the accounts by their other column, where they have both a name and a number.
    replaced: the account that --portfolio stands in for.
    last_number: the row whose size ends a file that has no last line end.
    is_proposed: the rows are trades that are only tried out.
    converted: the values in the account's currency, with their currencies, where the file has local ones too.
    """

    table: Table
    dates: Days
    portfolios: Coded
    instruments: Coded
    sizes: Floats
    is_amount: Flags
    currencies: np.ndarray | None = None
    numbers: Numbers = field(default_factory=dict)
    value_currencies: np.ndarray | None = None
    warnings: Warnings = field(default_factory=dict)
    other_portfolios: Coded | None = None
    replaced: str | None = None
    last_number: int | None = None
    is_proposed: bool = False
    converted: tuple[Floats, np.ndarray] | None = None

    def error_for(self, marked: Flags, message: str, *options: tuple[str, ...]) -> Exception:
        """A refusal at the first of the `marked` rows, which the portfolios without such rows can do without."""
        error = self.table.error(int(np.argmax(marked)), message, *options)
        error.portfolios = frozenset(filter(None, map(self.table.holder, self._firsts(marked))))
        return error

    def accounts(self) -> list[str]:
        """The portfolios as the file writes them, which is how Options.without names them."""
        return list(filter(None, map(self.table.holder, self._firsts(np.ones(len(self.sizes), bool)))))

    def _firsts(self, marked: Flags) -> list[int]:
        rows = np.flatnonzero(marked)
        return list(rows[np.unique(self.portfolios.codes[rows], return_index=True)[1]].tolist())


def read_holdings(grid: Table) -> PositionRows:
    doubts, whole = Doubts(), read_lines(grid)
    owners.refuse_unowned(whole)
    whole = owners.with_dittos(without_totals(whole, doubts))
    lines = with_count_as_quantity(chosen_lines(whole))
    identities, said = read_identities(lines)
    is_cash = np.array([bool(one) and (one.cash is not None or one.label in CURRENCIES) for one in identities.values])
    figures = read_figures(lines, is_cash[identities.codes])
    is_held = figures.sizes != 0
    refuse_nameless(lines.table, identities, figures.sizes)
    portfolios, replaced = owners.read_portfolios(lines, is_held, doubts)
    labels = _by_label(identities)
    dates = owners.read_dates(lines, portfolios, labels, doubts)
    identities = told_apart(identities, said, dates, figures.numbers.get("price"), figures.is_amount)
    counts = counted_once(lines, snapshot_keys(portfolios, dates), _by_label(identities), figures.sizes, doubts)
    _doubt_amounts(lines, figures.numbers, doubts)
    if "quantity" in lines and "price" in figures.numbers and key_of(lines.titles.get("value", "")) != "amount":
        is_uncounted = figures.is_amount & is_held & (figures.numbers["price"] > 0) & ~is_cash[identities.codes]
        for row in np.flatnonzero(is_uncounted)[:PLACES_SAID].tolist():
            text = (
                "the row has a price and no quantity, so its value is held as a constant amount. Fill in the quantity."
            )
            doubts.of_row("amount", int(lines.rows[row]), f"{lines.table.place(row)}: {text}")
    value = next((role for role in ("local_value", *VALUES) if role in figures.numbers), None)
    converted = next((role for role in ("base_value", "value") if role in figures.numbers and role != value), None)
    numbers = {role: own for role, own in figures.numbers.items() if role in ("price", "multiplier", "fx")}
    has_values = value is not None and not figures.is_amount.all()
    has_numbers = "other_portfolio" in lines and not grid.options.portfolio and not lines["other_portfolio"].null_count
    left_out = np.setdiff1d(whole.rows, lines.rows) if doubts.found else lines.rows[:0]
    return PositionRows(
        lines.table,
        dates,
        portfolios,
        identities,
        figures.sizes if counts.all() else np.where(counts, figures.sizes, 0),
        figures.is_amount,
        figures.currencies,
        numbers | ({"value": figures.numbers[value]} if value and has_values else {}),
        value_currencies(lines, value) if value and has_values else None,
        doubts.by_snapshot(lines.rows, left_out, portfolios, dates),
        cells.coded(lines.table, lines["other_portfolio"], "portfolio", cells.parse_name) if has_numbers else None,
        replaced,
        _last_number(lines),
        converted=(figures.numbers[converted], value_currencies(lines, converted)) if converted else None,
    )


def refuse_nameless(table: Table, identities: Coded, sizes: Floats) -> None:
    """A row of zero needs no instrument. It closes its portfolio."""
    if any(one is None for one in identities.values):
        is_nameless = np.array([one is None for one in identities.values])[identities.codes]
        for row in np.flatnonzero(is_nameless & (sizes != 0))[:1].tolist():
            raise table.error(row, "the instrument is empty. Fill it in, or remove the row.")


def chosen_lines(lines: Lines) -> Lines:
    """Without the lines that --where leaves out, that are cancelled, or whose portfolio waits for a later load."""
    table, kept = lines.table, lines.is_kept
    if not kept.any():
        raise table.error(-1, "--where keeps no row. Check its conditions: a row must meet them all.")
    if not kept.all():
        table.say(f"{(~kept).sum():,} row(s) left out by --where")
    if (is_void := kept & lines.mapped("status", lambda text: bool(re.fullmatch(VOID, text.lower())), False)).any():
        title = lines.titles["status"]
        table.remarks.append(
            f'{table.name}: {is_void.sum():,} row(s) are left out, since "{title}" says that they are cancelled.'
        )
        kept = kept & ~is_void
    accounts = owners.account_column(lines)
    if table.options.without:
        kept = kept & ~flags(pc.is_in(accounts, pa.array(table.options.without, pa.string())))
    if not kept.any():
        refusal = table.error(-1, "no position is left to load. Check the file.")
        refusal.is_all_left_out = bool(table.options.without)
        raise refusal
    if not table.options.portfolio:
        lines = replace(lines, table=replace(table, holder=lambda row: accounts[row].as_py()))
    return lines.only(kept)


def _by_label(identities: Coded) -> np.ndarray:
    """A number for each line, the same for those that name the same thing."""
    places: dict[object, int] = {}
    numbers = [places.setdefault(one and (one.label, one.cash), len(places)) for one in identities.values]
    return identities.codes if len(places) == len(numbers) else np.array(numbers)[identities.codes]


def _doubt_amounts(lines: Lines, numbers: Numbers, doubts: Doubts) -> None:
    title = lines.titles.get("value", "")
    if key_of(title) == "amount" and "quantity" not in lines and "value" in numbers:
        is_beside_value = any(role in numbers for role in ("other_value", "local_value", "base_value"))
        if not np.nansum(numbers["value"] % 1) and ("price" in numbers) != is_beside_value:
            doubts.of_file(
                "amount",
                f'{lines.table.name}: "{title}" is read as a sum of money. If it is a number of shares, give '
                f'--rename "{title}=quantity"; and if not, --rename "{title}=market value" ends this warning.',
            )


def _last_number(lines: Lines) -> int | None:
    grid, last = lines.grid, len(lines) - 1
    if not grid.is_open_ended or lines.rows[last] != len(grid) - 1:
        return None
    ending = [cell for cell in grid.cells(len(grid) - 1) if cell][-1]
    return last if ending == lines.first("quantity", *VALUES)[last].as_py() else None
