"""Corporate actions. A factor's levels stay as they were quoted, and its changes are those of a holding."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from riskdb.arrays import Days, Floats
from riskdb.market.factors import Factor

# The actions of one day take effect in this order, so a dividend on the day of a split is paid on each new share.
KINDS = ("rename", "split", "dividend", "roll", "spin_off", "delisting")

# A factor's splits in their order: each has its first day, and the new shares for an old one.
Ratios = list[tuple[np.datetime64, float]]


class Action(NamedTuple):
    """What happens to one unit of a factor on the first `day` that it is quoted without it, which is the ex-date.

    amount: a dividend, the cash of a delisting, or the gap between two futures, in the units of the factor's quotes.
    ratio: the new shares of a split, or the units of `new_factor` that a holder gets. It is NaN for a split that
        looks inverted or misdated.
    is_adjusted: the stored prices before this split are already divided by its ratio.
    """

    day: np.datetime64
    kind: str
    factor: str
    amount: float = 0.0
    ratio: float = 0.0
    new_factor: str = ""
    is_adjusted: bool = False

    @property
    def order(self) -> tuple[np.datetime64, int, str]:
        return self.day, KINDS.index(self.kind), self.new_factor

    @property
    def fault(self) -> str:
        """Why the factor has no change into this day, and what to do."""
        if self.kind == "split":
            remedy = "Correct it in a splits file, or accept it; see reporting.findings."
            return f'the split of "{self.factor}" on {self.day} looks inverted or misdated. {remedy}'
        return (
            f'the {self.kind} of "{self.factor}" on {self.day} cannot be valued, since "{self.new_factor}" has no '
            "price then in the same currency. Load its prices."
        )


# Each factor's actions in their order, by its name. A renamed factor has those of all its names.
Actions = Mapping[str, Sequence[Action]]


def splits_among(actions: Sequence[Action]) -> Ratios:
    return [(one.day, one.ratio) for one in actions if one.kind == "split" and not math.isnan(one.ratio)]


def shares(splits: Ratios, days: Days) -> Floats:
    """What one share from before all the splits has become on each day."""
    dates, ratios = np.array([day for day, _ in splits], days.dtype), [1.0, *(ratio for _, ratio in splits)]
    counts: Floats = np.cumprod(ratios, dtype=np.float64)[np.searchsorted(dates, days, side="right")]
    return counts


def restore_quotes(table: Floats, dates: Days, columns: Mapping[str, int], actions: Actions) -> None:
    """Turn stored prices, (dates, factors), into those that were quoted, and give all the names of a share one series.

    A day's price is that of the name which the share had then, or failing that of another of its names.
    """
    renamed: dict[str, list[Action]] = {}
    for name, own in actions.items():
        for one in own:
            if one.is_adjusted and one.factor == name:
                table[dates < one.day, columns[name]] *= one.ratio
            elif one.kind == "rename":
                renamed.setdefault(name, []).append(one)
    joined = {}
    for name, renames in renamed.items():
        in_turn = table[:, [columns[renames[0].factor], *(columns[one.new_factor] for one in renames)]]
        series = in_turn[np.arange(len(dates)), np.searchsorted([one.day for one in renames], dates, side="right")]
        for other in in_turn.T:
            series = np.where(np.isnan(series), other, series)
        joined[columns[name]] = series
    for column, series in joined.items():
        table[:, column] = series


class Proceeds(NamedTuple):
    """What one unit of a factor has become on each day since the day before: so many `units` of it, and `cash`.

    `faults` has the actions that could not be valued, by their day.
    """

    units: Floats
    cash: Floats
    faults: dict[int, Action]


def correct(
    paid: Sequence[tuple[Action, float]], days: Days, observed: Days, levels: Floats, changes: Floats, factor: Factor
) -> Proceeds:
    """Correct one factor's changes for its actions, and its levels that are carried over one.

    `paid` has each action, with the value that it pays on a unit. `observed` are the dates of the factor's own values.
    """
    units, cash, gaps = np.ones(len(days)), np.zeros(len(days)), np.zeros(len(days))
    touched, faults = set[int](), dict[int, Action]()
    dates = [one.day for one, _ in paid]
    next_quotes = np.append(observed, days[-1] + 1)[observed.searchsorted(dates)]
    spans = zip(days.searchsorted(dates).tolist(), days.searchsorted(next_quotes).tolist(), strict=True)
    for (one, value), (start, end) in zip(paid, spans, strict=True):
        if one.kind == "split":
            levels[start:end] /= one.ratio
            units[start] *= one.ratio
        else:
            levels[start:end] -= value
            cash[start] += value * units[start]
            gaps[start] += one.amount * (one.kind == "roll")
        if math.isnan(units[start] + cash[start]):
            faults.setdefault(start, one)
        touched.update(range(max(start, 1), min(max(start, end) + 1, len(days))))
    for day in touched:
        # Into a roll, the change is that of the new contract, which stood at the old one's price plus the gap.
        worth = levels[day] * units[day] + cash[day] + gaps[day]
        is_usable = not math.isnan(changes[day])
        changes[day] = change(levels[day - 1] + gaps[day], worth, factor) if is_usable else np.nan
    return Proceeds(units, cash, faults)


def change(before: float, after: float, factor: Factor) -> float:
    """The change between two levels, as the factor's shocks measure it."""
    if factor.shock == "absolute":
        return after - before
    if not (before > 0 and after > 0):
        return math.nan
    return float(np.log(after / before)) if factor.shock == "log" else after / before - 1
