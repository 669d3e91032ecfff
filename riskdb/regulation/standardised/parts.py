"""What the charge of one risk type consists of."""

from typing import NamedTuple

from riskdb.arrays import Floats, Ints

SCENARIOS = ("low", "medium", "high")


class Part(NamedTuple):
    """The charge of one risk type, for each of some owners, and the buckets that it comes from.

    charges: (scenarios, owners).
    shares: (scenarios, rows), what each row adds to its owner's charge. That is its amount times the slope of the
        charge in it. A charge doubles with its rows, so by Euler's theorem the shares add up to it.
    examples: one row of each bucket of each owner.
    bucket_charges: (scenarios, buckets), the K of a bucket, or its default or residual charge.
    bucket_sums: (scenarios, buckets), the S of a bucket before any clipping, or its net jump to default or notional.
    """

    charges: Floats
    shares: Floats
    examples: Ints
    bucket_charges: Floats
    bucket_sums: Floats
