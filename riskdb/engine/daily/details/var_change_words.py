"""The clauses that name the causes of a change in VaR. The view reporting.var_changes makes a sentence of them."""

from collections.abc import Sequence

import numpy as np

from riskdb.arrays import Days, Floats
from riskdb.errors import and_more
from riskdb.measures.model import Model

TRADES_NAMED = 2
# A part that is smaller than this, beside the largest, is not mentioned.
LEAST_SHARE = 0.01


def of_parts(parts: Sequence[tuple[str, float, str]], currency: str) -> str:
    """Each part is its subject, what it added to the VaR, and what more there is to say. The largest comes first."""
    largest = max(abs(amount) for _, amount, _ in parts)
    return "; ".join(
        f"{subject} {'added' if amount > 0 else 'took off'} {_money(amount, currency)}{', ' + more if more else ''}"
        for subject, amount, more in sorted(parts, key=lambda part: -abs(part[1]))
        if abs(amount) >= max(LEAST_SHARE * largest, 0.005)
    )


def of_whole(change: float, currency: str) -> str:
    return f"causes that cannot be told apart {'added' if change > 0 else 'took off'} {_money(change, currency)}"


def of_endings(instruments: Sequence[str]) -> str:
    names = " and ".join(f'"{name}"' for name in instruments[:TRADES_NAMED]) + and_more(len(instruments) - TRADES_NAMED)
    return f"with the end of {names}" if names else ""


def of_trades(instruments: np.ndarray, quantities: Floats, incremental: Floats, together: float) -> str:
    """Names the trades with the largest incremental VaR, of those that worked the way that all did `together`."""
    order = np.argsort(-np.abs(np.nan_to_num(incremental)), kind="stable").tolist()
    is_unranked = np.isnan(incremental).all() and len(order) > TRADES_NAMED
    named = [] if is_unranked else ([at for at in order if incremental[at] * together > 0] or order)[:TRADES_NAMED]
    trades = " and ".join(_trade(instruments[at], quantities[at]) for at in named)
    return f"{'above all ' * (len(named) < len(instruments))}by {trades}" if named else ""


def _trade(instrument: str, quantity: float) -> str:
    if np.isnan(quantity):
        return f'trading "{instrument}"'
    size = f"{abs(quantity):,.0f}" if abs(quantity) >= 1000 else f"{abs(quantity):.4g}"
    return f'{"buying" if quantity > 0 else "selling"} {size} of "{instrument}"'


def of_window(old: tuple[Days, Floats], new: tuple[Days, Floats], least_var: float, model: Model, currency: str) -> str:
    """Names the days that left or entered the window and are in its tail. Each window is its days and their P&L."""
    events = []
    for (days, pnl), (others, _), verb in ((new, old, "entered"), (old, new, "left")):
        # A variance feels a gain as much as a loss.
        sizes = np.where(np.isin(days, others), -np.inf, np.abs(pnl) if model.scenarios.covariance else -pnl)
        if sizes[at := int(sizes.argmax())] >= least_var:
            what = f"a {'loss' if pnl[at] < 0 else 'gain'} of {_money(pnl[at], currency)}"
            events.append(f"the scenario of {days[at]}, {what}, {verb} the window")
    if events:
        return f"as {' and '.join(events)}"
    if model.method == "historical":
        return f"as the window let go of {old[0][0]} and took in {new[0][-1]}"
    return f"as the model took in the moves of {new[0][-1]}"


def _money(amount: float, currency: str) -> str:
    return f"{currency} {abs(amount):,.{0 if abs(amount) >= 1000 else 2}f}"
