"""The registry of instrument families."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np

from riskdb.arrays import Floats
from riskdb.errors import RiskdbError
from riskdb.market.business_days import BusinessDays
from riskdb.market.curves import discount_curve_of
from riskdb.market.factors import MINOR_UNITS, Factor, unit_of
from riskdb.pricing import cash, future, linear
from riskdb.pricing.instrument import Instrument
from riskdb.pricing.options import exotic, option, rate_option
from riskdb.pricing.plugins import GROUP, own_families
from riskdb.pricing.quotes import Pricer, Quotes, Today
from riskdb.pricing.rates import bond, credit, cross_currency, forward_rates, fx_forward, swap
from riskdb.pricing.terms import Term, dated, terms_of

_FAMILIES: list[type[Instrument]] = [
    linear.Linear,
    cash.Cash,
    future.Future,
    fx_forward.FxForward,
    bond.Bond,
    bond.Bill,
    bond.FloatingNote,
    bond.InflationBond,
    swap.Swap,
    swap.BasisSwap,
    cross_currency.CrossCurrencySwap,
    forward_rates.ForwardRateAgreement,
    forward_rates.RateFuture,
    option.Option,
    exotic.DigitalOption,
    exotic.BarrierOption,
    rate_option.Cap,
    rate_option.Floor,
    rate_option.Swaption,
    credit.CreditDefaultSwap,
]


class _Families(dict[str, type[Instrument]]):
    def __missing__(self, name: str) -> type[Instrument]:
        raise RiskdbError(
            f'Some stored instruments are of the type "{name}", which no installed package registers in the group '
            f"{GROUP}. Install that package wherever riskdb runs, and on the workers too."
        )


FAMILIES = _Families()
# The columns of an instruments file. Families that share a term write it in the same way, but for their choices.
TERMS: dict[str, Term] = {}
_READ_ALIKE = [{"number", "percent"}, {"factor", "index", "quote", "curve"}]


def _register(origin: str, family: type[Instrument]) -> None:
    if family.type in FAMILIES or family.type != family.type.lower():
        raise RiskdbError(
            f'The pricer {origin} cannot have the type "{family.type}". Give it a new one, in lower case.'
        )
    FAMILIES[family.type] = family
    for name, term in terms_of(family).items():
        known = TERMS.setdefault(name, term)
        if known.form != term.form and not any({known.form, term.form} <= alike for alike in _READ_ALIKE):
            raise RiskdbError(f'The term "{name}" of the pricer {origin} is of another type elsewhere. Rename it.')
        TERMS[name] = replace(known, choices=tuple(dict.fromkeys(known.choices + term.choices)))


for _origin, _family in [*((one.__name__, one) for one in _FAMILIES), *own_families()]:
    _register(_origin, _family)
_DECODERS: dict[str, Callable[[str], Any]] = {"day": date.fromisoformat, "dated": dated}


def describe_instrument(
    name: str,
    terms: Mapping[str, Any] | None,
    factor: Callable[[str], Factor],
    tenors: Callable[[str], list[Factor]],
    business_days: BusinessDays,
) -> Instrument:
    """The instrument that stored terms describe. A name that has no terms is a unit of the factor of that name."""
    if not terms:
        own = factor(name)
        return linear.Linear(name=name, currency=own.currency, factor=name, multiplier=own.unit)
    family = FAMILIES[terms["type"]]
    underlying = factor(terms["factor"]) if "factor" in terms else None
    currency = terms.get("currency") or (underlying or tenors(terms["curve"])[0]).currency
    unit = unit_of(currency) if currency in MINOR_UNITS else underlying.unit if underlying else 1.0
    given, indices, discounting, known = {}, [], set(), terms_of(family)
    for key, value in terms.items():
        if key != "type":
            form = known[key].form
            given[key] = _DECODERS[form](value) if form in _DECODERS else value
            if form == "index":
                indices.append(factor(value))
            elif form == "curve" and (other := discount_curve_of(tenors(value))):
                discounting.add(other)
    given |= {"currency": MINOR_UNITS.get(currency, currency), "multiplier": terms.get("multiplier", 1.0) * unit}
    return family(
        name=name,
        pair=underlying.pair if underlying and underlying.kind == "fx" else None,
        index_factors=tuple(sorted(indices, key=lambda own: own.name)),
        discount_curves=tuple(sorted(discounting)),
        business_days=business_days,
        **given,
    )


def pricer(instruments: Sequence[Instrument], today: Today) -> Pricer:
    """One pricer for instruments of any families. Its rows are in the order given."""
    places: dict[str, list[int]] = {}
    for place, instrument in enumerate(instruments):
        places.setdefault(instrument.type, []).append(place)
    parts = [(own, FAMILIES[name].prepare([instruments[i] for i in own], today)) for name, own in places.items()]

    def price(quotes: Quotes) -> Floats:
        values = np.empty((len(instruments), quotes.levels.shape[1]))
        for own, price_family in parts:
            values[own] = price_family(quotes)
        return values

    return parts[0][1] if len(parts) == 1 else price
