"""What a portfolio holds, with the price, the market value and the exposure of each position."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from riskdb.arrays import Floats
from riskdb.engine.daily.figure import OfficialEstimates, Rows, as_arrays, detail_figure
from riskdb.pricing.instrument import Instrument
from riskdb.store.figures.tables import figure_table
from riskdb.store.server.tables import DAY, FLOAT, NAME
from riskdb.valuation.portfolio_pnl import Priced
from riskdb.valuation.unit_values import Pricing
from riskdb.valuation.vectors import Converter, Supplied


def _rows(official: OfficialEstimates) -> Iterator[Rows]:
    """Positions that cannot be modelled are listed too, so that the values add up to the estimate's market value."""
    pricing, rows, day = official.revaluation.pricing, official.detailed, np.datetime64(official.day)
    positions, whole = official.inputs.positions, official.inputs.positions.on(day)
    priced = replace(_with_prices_moved(pricing, official.revaluation.trial(official.model.needs)), holdings=whole)
    held, convert = priced.net_positions(rows), pricing.converter(priced.levels)
    columns, places = np.unique(held.columns, return_inverse=True)
    instruments = [pricing.instruments[number] for number in whole.column_instruments[columns].tolist()]
    homes = [positions.currencies[number] for number in whole.column_currencies[columns].tolist()]
    of_units = [
        _price_and_exposure(official, one, priced.today[column], priced.moves[column], convert(one.currency, home)[0])
        for one, column, home in zip(instruments, columns.tolist(), homes, strict=True)
    ]
    prices, exposures = np.array(of_units).reshape(-1, 2)[places].T
    arrays = as_arrays(
        len(rows),
        held.owners,
        instruments=np.array([one.name for one in instruments], object)[places],
        price_currencies=np.array([one.currency for one in instruments], object)[places],
        quantities=held.quantities,
        prices=prices,
        market_values=held.quantities * priced.today[held.columns] + 0.0,
        exposures=held.quantities * exposures + 0.0,
        snapshot_dates=positions.only(rows).snapshot_dates(day, held.owners, held.instruments),
    )
    for place, row in enumerate(rows.tolist()):
        own = {name: values[place] for name, values in arrays.items()}
        for one in official.left_out[row].positions if row in official.left_out else ():
            at = own["instruments"] == one.instrument
            own["market_values"][at] = own["exposures"][at] = one.value
        if whole.supplied and row in whole.supplied.sources:
            for name, values in _with_vectors(own, whole.supplied, row, convert).items():
                arrays[name][place] = values
    yield {"portfolio": rows, **arrays}


def _with_prices_moved(pricing: Pricing, today: Priced) -> Priced:
    """Today's values, and two scenarios in which every price rises and falls by 1%."""
    levels = today.levels[:, 0]
    steps = np.abs(levels) / 100 * [factor.kind == "price" for factor in pricing.factors]
    return pricing.price(np.stack([levels, levels + steps, levels - steps], axis=1))


def _price_and_exposure(
    official: OfficialEstimates, one: Instrument, value: float, moves: Floats, rate: float
) -> tuple[float, float]:
    """A unit's price in its own currency, and its exposure in the portfolio's.

    The price of a share or a future is its quote. The exposure of a derivative on a price is its delta equivalent.
    """
    history = official.revaluation.market.history
    row = None if one.pair else history.rows.get(one.factor or "")
    price = value / rate / one.multiplier * one.price_units
    if row is None or history.factors[row].kind != "price":
        return price, value
    if one.is_outright or one.amounts == "notional":
        price = history.levels[row, official.revaluation.day] * history.factors[row].unit
    return price, value if one.is_outright else 50 * (moves[0] - moves[1])


def _with_vectors(own: dict[str, Any], supplied: Supplied, row: int, convert: Converter) -> dict[str, Any]:
    """A trade that is given as a vector has a name and perhaps a market value, and no quantity or price."""
    for source in supplied.sources[row]:
        values = source.vectors.market_values * convert(source.currency, supplied.currencies[row])[0]
        given: dict[str, Any] = {"instruments": np.array(source.vectors.instruments(), object)}
        given["price_currencies"] = source.currency
        given |= {"market_values": values, "exposures": values, "snapshot_dates": np.datetime64(source.day)}
        own = {name: np.append(old, np.broadcast_to(given.get(name, np.nan), len(values))) for name, old in own.items()}
    return own


HOLDINGS = detail_figure(
    figure_table(
        "holding",
        {"model": NAME, "instruments": NAME.array, "price_currencies": NAME.array, "snapshot_dates": DAY.array}
        | dict.fromkeys(("quantities", "prices", "market_values", "exposures"), FLOAT.array),
        key=("model",),
    ),
    _rows,
)
