"""What looks wrong in one factor's values. Only what no market does is called an error."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from riskdb.arrays import Flags, Floats, Ints, run_offsets
from riskdb.market.factors import Factor

# A step of more than this multiple is a change of units: a hundredfold slip on a day when the price halves.
SLIP = 40
# A value this many times its neighbours on both sides, or this small a part of them, has its point misplaced.
STRAY = 7
# The least move that is looked at: as a log change, and for absolute shocks in points.
LARGE_MOVES = {"price": 0.2, "fx": 0.05, "vol": 0.5}
LARGE_POINTS = 0.5
SPIKE_MULTIPLE = 12
# A price's move that lasts needs an action behind it if it is beyond one of these: a log change, and a multiple of the
# usual one. Most actions take value away, so a smaller fall counts. A future's roll is smaller still.
LASTING_MOVE, LASTING_FALLS, LASTING_ROLL = (0.25, 20), [(0.15, 20), (0.25, 12)], (0.05, 10)
# An action that turns a day's move into one beyond this has a wrong amount, sign or date.
MADE_MOVE = 0.05, 8
FLAT_VALUES = 10
NEIGHBOURS = 20
# Below this level, a series may be a yield near zero, whose ratios mean nothing.
LEAST_LEVEL = 0.5
SPLIT_RATIOS = np.array([2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30])


class Anomaly(NamedTuple):
    """A price that looks wrong. `text` continues a sentence that has named the factor, the value and the date."""

    at: int
    check: str
    text: str


def steps(values: Floats, is_absolute: Flags | bool) -> Floats:
    """The change from each value to the next, along the first axis: in points, or else as a log."""
    with np.errstate(all="ignore"):
        ratios = values[1:] / values[:-1]
        found: Floats = np.log(ratios, ratios)
    return np.where(is_absolute, np.diff(values, axis=0), found) if np.any(is_absolute) else found


def large_step(factor: Factor) -> float:
    return LARGE_POINTS if factor.shock == "absolute" else LARGE_MOVES.get(factor.kind, LARGE_MOVES["vol"])


def errors(
    values: Floats, factor: Factor, trusted: Flags, rebased: Flags, is_percent: bool = False
) -> Iterator[Anomaly]:
    """Values in other units than the rest. The `trusted` ones decide which units are right if there are a few, and
    otherwise the greater number does. A step into a `rebased` value is real."""
    at = np.flatnonzero(values)
    if len(at) < 2:
        return
    sizes = np.abs(values[at])
    moves = np.diff(np.log(sizes))
    jumps = (np.abs(moves) > math.log(SLIP)) & ~rebased[at[1:]]
    if factor.shock == "absolute":
        for step in np.flatnonzero(jumps).tolist():
            near = np.abs(_near(moves, step)[~_near(jumps, step)])
            is_real = sizes[step : step + 2].max() < 2 * LEAST_LEVEL or (len(near) and np.median(near) > 0.1)
            jumps[step] = not is_real
    # On a wild day, only the step into a slip or the one out of it may be that large. The other undoes it.
    undoes = (np.abs(moves[:-1] + moves[1:]) < math.log(SLIP) / 2) & (jumps[:-1] != jumps[1:])
    jumps |= (np.append(undoes, False) | np.append(False, undoes)) & ~rebased[at[1:]]
    scales = np.concatenate([[0], np.cumsum(moves * jumps)])
    voters = scales[trusted[at]] if trusted[at].sum() >= 5 else scales
    usual = np.sort(voters)[(len(voters) - 1) // 2 : len(voters) // 2 + 1]
    is_off = np.abs(scales - usual[np.argmin(np.abs(usual))]) > math.log(SLIP) / 2
    sound = np.flatnonzero(~is_off)
    for place in np.flatnonzero(is_off).tolist():
        other = sound[max(int(np.searchsorted(sound, place)) - 1, 0)]
        if not 0.1 < sizes[place] / sizes[other] < 10:
            yield Anomaly(at[place], "unit_slip", _against(values[at[place]], values[at[other]], is_percent))
    moves = np.diff(np.log(sizes[sound]))
    is_stray = (np.abs(moves[:-1]) > math.log(STRAY)) & (np.abs(moves[:-1] + moves[1:]) < 0.2)
    for step in np.flatnonzero(is_stray).tolist():
        before, place = sound[step : step + 2]
        near = np.abs(_near(moves, step))
        is_calm = len(near) < 8 or np.median(near) < 0.05
        if sizes[before] >= LEAST_LEVEL and is_calm and not (step and is_stray[step - 1]) and not rebased[at[place]]:
            yield Anomaly(at[place], "spike", _against(values[at[place]], values[at[before]], is_percent))


def _near(values: NDArray[Any], at: int) -> NDArray[Any]:
    return values[max(at - NEIGHBOURS, 0) : at + NEIGHBOURS + 1]


def _against(value: float, other: float, is_percent: bool = False) -> str:
    ratio = abs(value / other)
    size = f"{ratio:,.0f} times" if ratio > 1 else f"1/{1 / ratio:,.0f} of"
    example = (
        "pence for pounds" if not is_percent else "basis points for percent" if ratio > 1 else "decimals for percent"
    )
    return f"is {size} the {other:.7g} beside it: probably an error of units, such as {example}."


def is_beyond(move: float, earlier: Floats, bounds: tuple[float, float]) -> bool:
    """Whether a log change is beyond a least size, and beyond a multiple of the usual among the latest `earlier`."""
    size, multiple = bounds
    return abs(move) > size and (len(earlier) < 5 or abs(move) > multiple * np.median(np.abs(earlier[-NEIGHBOURS:])))


def lasting_moves(values: Floats, is_rolled: bool) -> Iterator[Anomaly]:
    """A price's large moves that the next does not undo. `is_rolled` says that it is a series of futures in turn."""
    moves = np.nan_to_num(steps(values, False), posinf=0, neginf=0)
    causes = "a roll" if is_rolled else "a dividend, a spin-off or a split"
    for step in np.flatnonzero(np.abs(moves) > _least_lasting_move(is_rolled)).tolist():
        move, before, value = moves[step], values[step], values[step + 1]
        bounds = [LASTING_MOVE, *LASTING_FALLS * int(move < 0), *[LASTING_ROLL] * is_rolled]
        is_undone = any(abs(move + other) < 0.2 * abs(move) for other in moves[max(step - 1, 0) : step + 2])
        if any(is_beyond(move, moves[:step], own) for own in bounds) and not (
            is_undone or _is_few_ticks(before, value)
        ):
            text = f"has moved by {value / before - 1:+.1%}, with no corporate action behind it."
            yield Anomaly(step + 1, "large_move", f"{text} If there was {causes}, load it in an actions file.")


def least_step(factor: Factor, is_rolled: bool) -> float:
    """The least step that any check looks at."""
    is_quoted_price = factor.kind == "price" and factor.shock != "absolute"
    return _least_lasting_move(is_rolled) if is_quoted_price else large_step(factor)


def _least_lasting_move(is_rolled: bool) -> float:
    return (LASTING_ROLL if is_rolled else LASTING_FALLS[0])[0]


def _is_few_ticks(before: float, value: float) -> bool:
    return max(before, value) < 2 * LEAST_LEVEL and round(before, 2) == before and round(value, 2) == value


def doubts(values: Floats, factor: Factor) -> Iterator[Anomaly]:
    """What a person should look at, though a market may have done it."""
    is_absolute = factor.shock == "absolute"
    moves = np.nan_to_num(steps(values, is_absolute), posinf=0, neginf=0)
    large, undone = np.flatnonzero(np.abs(moves) > large_step(factor)), set[int]()
    for step in large.tolist():
        before, value = values[step : step + 2]
        if step in undone or (_is_few_ticks(before, value) and not is_absolute):
            continue
        reverts = step + 1 < len(moves) and abs(moves[step] + moves[step + 1]) < 0.2 * abs(moves[step])
        if reverts and abs(moves[step]) > SPIKE_MULTIPLE * np.median(np.abs(_near(moves, step))):
            undone.add(step + 1)
            yield Anomaly(step + 1, "spike", f"lies between {before:.7g} and {values[step + 2]:.7g}. Check it.")
        elif factor.kind == "price" and not is_absolute and not reverts:
            gaps = np.abs(np.log(SPLIT_RATIOS) - abs(moves[step]))
            if gaps.min() < 0.06:
                ratio = SPLIT_RATIOS[gaps.argmin()]
                split = f"{ratio}-for-1" if value < before else f"1-for-{ratio}"
                text = f"follows {before:.7g}, as in a {split} split. If there was one, load it in a splits file."
                yield Anomaly(step + 1, "split", text)
    if factor.kind in ("price", "fx") and not is_absolute:
        for start in _flat_runs(values).tolist():
            if start >= NEIGHBOURS and np.mean(moves[start - NEIGHBOURS : start] != 0) > 0.9:
                text = f"has not changed in {FLAT_VALUES} values. Check that its source is still updated."
                yield Anomaly(start + FLAT_VALUES - 1, "unchanged", text)
        for at in np.flatnonzero(values <= 0)[:1].tolist():
            yield Anomaly(at, "not_positive", 'is not above zero. Correct it, or declare its shock "absolute".')


def _flat_runs(values: Floats) -> Ints:
    bounds = run_offsets(values)
    return bounds[:-1][np.diff(bounds) >= FLAT_VALUES]


def is_adjusted(before: float, after: float, ratio: float) -> bool:
    """Whether the prices round a split show none. A small one cannot be told from a day's move, and is believed."""
    if min(before, after) <= 0 or 0.8 < ratio < 1.25:
        return False
    return abs(math.log(after / before)) < abs(math.log(after * ratio / before))


def is_inverted(before: float, after: float, ratio: float, earlier: Floats) -> bool:
    """Whether the prices round a split step by its ratio, where they should step by its reciprocal.

    A small one's step must also be near its ratio, and make a move that is beyond the `earlier` log changes.
    """
    if min(before, after) <= 0 or not (part := math.log(after / before) / math.log(ratio)) > 0.5:
        return False
    return not 0.8 < ratio < 1.25 or (part < 1.5 and is_beyond(math.log(after * ratio / before), earlier, MADE_MOVE))
