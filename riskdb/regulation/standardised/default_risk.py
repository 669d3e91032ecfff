"""The default risk charge (MAR22) and the residual risk add-on (MAR23). Neither depends on the scenario."""

import numpy as np

from riskdb.arrays import Flags, Floats, Ints
from riskdb.regulation.standardised.parts import SCENARIOS, Part
from riskdb.regulation.standardised.rules import Rules
from riskdb.regulation.standardised.sensitivities import OFFSETTING, Sensitivities, netted, numbered, ratio, sums

# A jump to default is scaled by its years to maturity, which count as at least this and at most 1.
LEAST_YEARS = 0.25
# In correlation trading, a bucket that gains counts for this share of its gain.
GAINING_BUCKET = 0.5


def default_risk(
    risk_class: str, rows: Sensitivities, owners: Ints, count: int, rules: Rules, day: np.datetime64
) -> Part:
    years = np.where(np.isnat(rows.maturities), 1, (rows.maturities - day).astype(np.int64) / 365)
    jumps, seniorities = rows.amounts * np.clip(years, LEAST_YEARS, 1), list(rules.section("default")["losses"])
    buckets, bucket_rows = numbered(owners, rows.buckets)
    obligors, examples = numbered(buckets, rows.qualifiers, rows.labels1, rows.qualities)
    ranks = rows.apply(seniorities.index, rows.labels2) if risk_class == "DRC_NS" else np.zeros(len(rows), np.int64)
    by_rank = netted(ranks * len(examples) + obligors, jumps, len(seniorities) * len(examples))
    longs, in_long = _left_after_offsetting(by_rank.reshape(len(seniorities), -1))
    shorts, in_short = _left_after_offsetting(-by_rank.reshape(len(seniorities), -1)[::-1])

    # The hedge benefit ratio is that of a bucket, and in correlation trading that of all the owner's buckets.
    of_obligors, bucket_owners = buckets[examples], owners[bucket_rows]
    pools = bucket_owners if risk_class == "DRC_SC" else np.arange(len(bucket_rows))
    long, short = (sums(pools[of_obligors], own) for own in (longs, shorts))
    benefits, weights = ratio(long, long + short), rows.apply(rules.default_weight, rows.qualities[examples])
    hedges = sums(of_obligors, weights * shorts)
    unfloored = sums(of_obligors, weights * longs) - benefits[pools] * hedges
    counts_for = np.where(unfloored > 0, 1.0, GAINING_BUCKET if risk_class == "DRC_SC" else 0.0)
    charges = np.maximum(sums(bucket_owners, counts_for * unfloored, count), 0)

    # A position moves the charge by its own weight, and also through the ratio.
    slopes, own_pools = counts_for * (charges > 0)[bucket_owners], pools[of_obligors]
    through_ratio = ratio(sums(pools, slopes * hedges), (long + short) ** 2)[own_pools]
    of_long = slopes[of_obligors] * weights - through_ratio * short[own_pools]
    of_short = through_ratio * long[own_pools] - slopes[of_obligors] * weights * benefits[own_pools]
    shares = jumps * (in_long * of_long - in_short[::-1] * of_short)[ranks, obligors]
    return _in_every_scenario(charges, shares, bucket_rows, counts_for * unfloored + 0.0, sums(buckets, jumps))


def _left_after_offsetting(by_rank: Floats) -> tuple[Floats, Flags]:
    """What is left of each obligor's positive amounts, where a negative one offsets those of its rank and before it.

    by_rank: (ranks, obligors). Also returns which of those amounts are part of what is left.
    """
    left, is_left = np.zeros(by_rank.shape[1]), []
    for amounts in by_rank:
        left = np.maximum(left + amounts, 0)
        is_left.append(left > 0)
    return left, np.logical_and.accumulate(is_left[::-1])[::-1]


def residual_risk(rows: Sensitivities, owners: Ints, count: int, rules: Rules) -> Part:
    """Each row's notional counts without its sign, unless the row is one that offsets."""
    is_offsetting = rows.apply(OFFSETTING.__eq__, rows.labels1)
    buckets, bucket_rows = numbered(owners, rows.risk_types)
    positions, _ = numbered(buckets, rows.qualifiers, is_offsetting.astype(np.int64))
    signs = np.sign(np.where(is_offsetting, netted(positions, rows.amounts)[positions], rows.amounts))
    notionals = signs * rows.amounts
    shares = rows.apply(rules.section("residual").get, rows.risk_types) / 100 * notionals
    return _in_every_scenario(
        netted(owners, shares, count), shares, bucket_rows, netted(buckets, shares), netted(buckets, notionals)
    )


def _in_every_scenario(charges: Floats, shares: Floats, examples: Ints, *of_buckets: Floats) -> Part:
    figures = [np.tile(own, (len(SCENARIOS), 1)) for own in (charges, shares, *of_buckets)]
    return Part(figures[0], figures[1], examples, figures[2], figures[3])
