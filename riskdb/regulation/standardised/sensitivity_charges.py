"""The sensitivities-based method: delta, vega and curvature (MAR21.4 to MAR21.6).

Every function takes the rows of one risk type, and `owners`, the number of the portfolio that each row is of.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from riskdb.arrays import Flags, Floats, Ints, kernel, ranges, run_offsets
from riskdb.regulation.standardised.parts import Part
from riskdb.regulation.standardised.rules import Rules, in_scenarios
from riskdb.regulation.standardised.sensitivities import UP, Sensitivities, netted, numbered, ratio, sums


class _Buckets:
    """The buckets of all the owners. They are in the order of their owners, and `of_rows` numbers each row's."""

    def __init__(self, risk_class: str, rows: Sensitivities, owners: Ints, count: int, rules: Rules) -> None:
        self.of_rows, self.examples = numbered(owners, rows.buckets)
        self.owners, self._owner_count, codes = owners[self.examples], count, rows.buckets[self.examples]
        self.is_other: Flags = rows.apply(lambda own: rules.bucket(risk_class, own).is_other, codes)
        self.is_added: Flags = rows.apply(lambda own: rules.bucket(risk_class, own).is_added, codes)
        self.name_correlations: Floats = rows.apply(partial(rules.name_correlation, risk_class), codes)
        # Each ordered pair of two buckets of one owner, with their correlation.
        bounds = run_offsets(self.owners)
        starts, lengths = np.repeat(bounds[:-1], np.diff(bounds)), np.repeat(np.diff(bounds), np.diff(bounds))
        firsts, seconds = np.repeat(np.arange(len(codes)), lengths), ranges(starts, lengths)
        self.firsts, self.seconds = firsts[firsts != seconds], seconds[firsts != seconds]
        self.across: Floats = rows.apply(partial(rules.across, risk_class), codes[self.firsts], codes[self.seconds])

    def __len__(self) -> int:
        return len(self.owners)

    def by_owner(self, values: Floats) -> Floats:
        return sums(self.owners, values, self._owner_count)

    def others(self, correlations: Floats, values: Floats) -> Floats:
        """For each bucket, the sum of its owner's other buckets' values, each times its correlation with this one."""
        return sums(self.firsts, correlations * values[self.seconds], len(self))

    def under_root(self, charges: Floats, totals: Floats, others: Floats) -> Floats:
        """For each owner, the sum of K squared and of each S times the correlated S of the other buckets."""
        return self.by_owner(np.where(self.is_added, 0.0, charges**2 + totals * others))


class _Across(NamedTuple):
    """Each owner's charge in one scenario, and its slopes in the K and in the S of each bucket."""

    charges: Floats
    in_charge: Floats
    in_sum: Floats


def _across(buckets: _Buckets, charges: Floats, totals: Floats, others: Floats) -> _Across:
    roots = np.sqrt(np.maximum(buckets.under_root(charges, totals, others), 0))
    in_charge = np.where(buckets.is_added, 1.0, ratio(charges, roots[buckets.owners]))
    added = buckets.by_owner(np.where(buckets.is_added, charges, 0.0))
    return _Across(roots + added, in_charge, ratio(others, roots[buckets.owners]))


def _across_with_clipping(buckets: _Buckets, correlations: Floats, charges: Floats, totals: Floats) -> _Across:
    """Where the sum under an owner's root is negative, each of its S is clipped to between -K and K."""
    is_negative = buckets.under_root(charges, totals, buckets.others(correlations, totals)) < 0
    is_clipped = is_negative[buckets.owners] & (np.abs(totals) > charges)
    clipped = np.where(is_clipped, np.sign(totals) * charges, totals)
    found = _across(buckets, charges, clipped, buckets.others(correlations, clipped))
    in_charge = found.in_charge + is_clipped * np.sign(totals) * found.in_sum
    return _Across(found.charges, in_charge, np.where(is_clipped, 0.0, found.in_sum))


def _dimensions(risk_class: str, measure: str, rows: Sensitivities, rules: Rules) -> tuple[Ints, Ints, Ints]:
    """What tells the factors of a bucket apart: each row's name, its basis, and the place of its tenor."""
    tenors, none = rows.apply(rules.tenors(risk_class, measure).index, rows.labels1), np.zeros(len(rows), np.int64)
    if risk_class == "GIRR" and measure == "vega":
        underlyings = rules.underlying_tenors()
        return none, none, tenors * len(underlyings) + rows.apply(underlyings.index, rows.labels2)
    if risk_class in ("GIRR", "FX"):
        return rows.labels2, none, tenors
    return rows.qualifiers, rows.labels2, tenors


def delta_or_vega(risk_class: str, measure: str, rows: Sensitivities, owners: Ints, count: int, rules: Rules) -> Part:
    if measure == "vega":
        weights = rows.apply(partial(rules.vega_weight, risk_class), rows.buckets)
    else:
        labels = rows.buckets, rows.labels1, rows.labels2, rows.qualities
        weights = rows.apply(partial(rules.delta_weight, risk_class), *labels)
    buckets, weighted = _Buckets(risk_class, rows, owners, count, rules), weights * rows.amounts
    names, bases, tenors = _dimensions(risk_class, measure, rows, rules)
    factors, examples = numbered(buckets.of_rows, names, bases, tenors)
    net, of_factors = netted(factors, weighted), buckets.of_rows[examples]
    distinct, kinds = np.unique(buckets.name_correlations, return_inverse=True)
    within = np.array([rules.within(risk_class, measure, own) for own in distinct.tolist()])
    layout = run_offsets(of_factors), names[examples], numbered(bases[examples])[0], tenors[examples]
    totals, is_other, scenarios = sums(of_factors, net), buckets.is_other[of_factors], []
    for correlated, across in zip(_correlate(*layout, net, kinds, within), in_scenarios(buckets.across), strict=True):
        roots = np.sqrt(np.maximum(sums(of_factors, net * correlated), 0))
        charges = np.where(buckets.is_other, sums(of_factors, np.abs(net)), roots)
        slopes = np.where(is_other, np.sign(net), ratio(correlated, charges[of_factors]))
        found = _across_with_clipping(buckets, across, charges, totals)
        shares = (found.in_charge[of_factors] * slopes + found.in_sum[of_factors])[factors] * weighted
        scenarios.append((found.charges, shares, charges, totals))
    charges, shares, *of_buckets = map(np.array, zip(*scenarios, strict=True))
    return Part(charges, shares, buckets.examples, *of_buckets)


@kernel
def _correlate(
    bounds: Ints, names: Ints, bases: Ints, tenors: Ints, net: Floats, kinds: Ints, within: Floats
) -> Floats:
    """For each factor, the sum of its bucket's net amounts, each times its correlation with it: (scenarios, factors).

    Bucket b has the factors bounds[b]:bounds[b + 1], in the order of their names and bases, and the correlations
    within[kinds[b]], as Rules.within gives them. The others' sums are taken by tenor, so the time is linear.
    """
    count, found = within.shape[-1], np.empty((3, len(net)))
    of_bucket, of_name, of_both = np.empty(count), np.empty(count), np.empty(count)
    of_basis = np.empty((bases.max() + 1, count))
    for bucket in range(len(bounds) - 1):
        start, end, rho = bounds[bucket], bounds[bucket + 1], within[kinds[bucket]]
        of_bucket[:] = 0.0
        for k in range(start, end):
            of_basis[bases[k]] = 0.0
        for k in range(start, end):
            of_bucket[tenors[k]] += net[k]
            of_basis[bases[k], tenors[k]] += net[k]
        for k in range(start, end):
            is_new_name = k == start or names[k] != names[k - 1]
            if is_new_name:
                of_name[:] = 0.0
                for other in range(k, end):
                    if names[other] != names[k]:
                        break
                    of_name[tenors[other]] += net[other]
            if is_new_name or bases[k] != bases[k - 1]:
                of_both[:] = 0.0
                for other in range(k, end):
                    if names[other] != names[k] or bases[other] != bases[k]:
                        break
                    of_both[tenors[other]] += net[other]
            for scenario in range(3):
                total, own = 0.0, tenors[k]
                for j in range(count):
                    name_alone, basis_alone = of_name[j] - of_both[j], of_basis[bases[k], j] - of_both[j]
                    total += rho[scenario, 0, 0, own, j] * of_both[j] + rho[scenario, 0, 1, own, j] * name_alone
                    total += rho[scenario, 1, 0, own, j] * basis_alone
                    total += rho[scenario, 1, 1, own, j] * (of_bucket[j] - of_name[j] - basis_alone)
                found[scenario, k] = total
    return found


def curvature(risk_class: str, rows: Sensitivities, owners: Ints, count: int, rules: Rules) -> Part:
    """Each bucket takes the direction with the larger K, and on a tie that with the larger S, or else down."""
    buckets, is_up = _Buckets(risk_class, rows, owners, count, rules), rows.apply(UP.__eq__, rows.labels1)
    factors, examples = numbered(buckets.of_rows, rows.qualifiers)
    of_factors = buckets.of_rows[examples]
    up, down = (netted(factors, np.where(is_own, rows.amounts, 0.0)) for is_own in (is_up, ~is_up))
    scenarios = []
    for names, across in zip(in_scenarios(buckets.name_correlations**2), in_scenarios(buckets.across**2), strict=True):
        each = [_one_direction(buckets, of_factors, names, net) for net in (up, down)]
        (up_charges, up_totals, up_slopes), (down_charges, down_totals, down_slopes) = each
        takes_up = (up_charges > down_charges) | ((up_charges == down_charges) & (up_totals > down_totals))
        charges, totals = np.where(takes_up, up_charges, down_charges), np.where(takes_up, up_totals, down_totals)
        are_both_gains = (totals[buckets.firsts] < 0) & (totals[buckets.seconds] < 0)
        found = _across(buckets, charges, totals, buckets.others(across * ~are_both_gains, totals))
        slopes = np.where(takes_up[of_factors], up_slopes, down_slopes)
        slopes = found.in_charge[of_factors] * slopes + found.in_sum[of_factors]
        shares = slopes[factors] * rows.amounts * (is_up == takes_up[buckets.of_rows])
        scenarios.append((found.charges, shares, charges, totals))
    charges, shares, *of_buckets = map(np.array, zip(*scenarios, strict=True))
    return Part(charges, shares, buckets.examples, *of_buckets)


def _one_direction(buckets: _Buckets, of_factors: Ints, names: Floats, net: Floats) -> tuple[Floats, Floats, Floats]:
    """Each bucket's K and S, and the slope of K in each factor. Two gains do not correlate with each other."""
    losses = np.maximum(net, 0)
    lost, totals = sums(of_factors, losses), sums(of_factors, net)
    correlated = losses + names[of_factors] * np.where(net > 0, totals[of_factors] - net, lost[of_factors])
    charges = np.where(buckets.is_other, lost, np.sqrt(np.maximum(sums(of_factors, net * correlated), 0)))
    return charges, totals, np.where(buckets.is_other[of_factors], net > 0, ratio(correlated, charges[of_factors]))
