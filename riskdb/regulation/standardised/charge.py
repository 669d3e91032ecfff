"""The standardised charge of many portfolios at once: the sensitivities-based method, default and residual risk."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from riskdb.arrays import Floats, Ints
from riskdb.regulation.standardised.default_risk import default_risk, residual_risk
from riskdb.regulation.standardised.parts import SCENARIOS, Part
from riskdb.regulation.standardised.rules import Rules
from riskdb.regulation.standardised.sensitivities import RISK_TYPES, Sensitivities
from riskdb.regulation.standardised.sensitivity_charges import curvature, delta_or_vega

# Each class and measure that has a charge, in the order in which they are reported.
LINES = list(dict.fromkeys(RISK_TYPES.values()))
_IS_DEFAULT, _IS_RESIDUAL = (np.array([own == measure for _, own in LINES]) for measure in ("default", "residual"))
# The bucket that each type of residual risk is reported in.
_RESIDUAL_BUCKETS = {"RRAO_1_PERCENT": "exotic", "RRAO_01_PERCENT": "other"}
# The charge is reported monthly, so after this many days the next one, or its CRIF file, is overdue.
MONTHLY_DAYS = 35


class BucketFigures(NamedTuple):
    """The buckets of one line, with the `charges` and the `sums` of a Part."""

    line: int
    owners: Ints
    names: NDArray[Any]
    charges: Floats
    sums: Floats


class Charges(NamedTuple):
    """The charges of some owners.

    lines: (LINES, scenarios, owners), NaN where an owner has no row of that class and measure.
    by_scenario: (scenarios, owners), the sum of delta, vega and curvature over the classes.
    scenario: the place of the scenario in which that sum is largest. It is the medium one where all are equal.
    shares: what each row adds to its owner's `total`.
    """

    lines: Floats
    buckets: list[BucketFigures]
    by_scenario: Floats
    scenario: Ints
    default_risk: Floats
    residual_risk: Floats
    shares: Floats

    @property
    def total(self) -> Floats:
        found: Floats = self.by_scenario.max(axis=0) + self.default_risk + self.residual_risk
        return found


def standardised_charges(
    given: Sensitivities, owners: Ints, count: int, rules: Rules, day: np.datetime64, rows: Ints | None = None
) -> Charges:
    """The charges of `count` owners under the same rules. The amounts are in the rules' currency.

    `owners` has the owner of each of the `rows`, which are by default all that are given. A row may be listed for
    several owners, as it is for a desk and for its parent.
    """
    rows = np.arange(len(given)) if rows is None else rows
    of_rows = given.apply(lambda own: LINES.index(RISK_TYPES[own]), given.risk_types).astype(np.int8)[rows]
    order, bounds = np.argsort(of_rows, kind="stable"), np.cumsum(np.bincount(of_rows, minlength=len(LINES)))
    lines, buckets, parts = np.full((len(LINES), len(SCENARIOS), count), np.nan), [], []
    for line, places in enumerate(np.split(order, bounds[:-1])):
        if len(places):
            own, own_owners = given.take(rows[places]), owners[places]
            part = _part(*LINES[line], own, own_owners, count, rules, day)
            present = own_owners[part.examples]
            lines[line][:, present] = part.charges[:, present]
            names = own.texts((own.risk_types if _IS_RESIDUAL[line] else own.buckets)[part.examples])
            names = np.array([_RESIDUAL_BUCKETS[name] for name in names], object) if _IS_RESIDUAL[line] else names
            buckets.append(BucketFigures(line, present, names, part.bucket_charges, part.bucket_sums))
            parts.append((places, part.shares))

    def added(chosen: NDArray[np.bool_]) -> Floats:
        # Python's sum keeps the order of the lines, however many owners there are.
        found: Floats = sum(np.nan_to_num(lines[chosen]), np.zeros(lines.shape[1:]))
        return found

    by_scenario, shares = added(~_IS_DEFAULT & ~_IS_RESIDUAL), np.zeros(len(rows))
    scenario = np.where(by_scenario[1] == by_scenario.max(axis=0), 1, by_scenario.argmax(axis=0))
    for places, own_shares in parts:
        shares[places] = own_shares[scenario[owners[places]], np.arange(len(places))]
    return Charges(lines, buckets, by_scenario, scenario, added(_IS_DEFAULT)[0], added(_IS_RESIDUAL)[0], shares)


def _part(
    risk_class: str, measure: str, rows: Sensitivities, owners: Ints, count: int, rules: Rules, day: np.datetime64
) -> Part:
    if measure == "default":
        return default_risk(risk_class, rows, owners, count, rules, day)
    if measure == "residual":
        return residual_risk(rows, owners, count, rules)
    if measure == "curvature":
        return curvature(risk_class, rows, owners, count, rules)
    return delta_or_vega(risk_class, measure, rows, owners, count, rules)
