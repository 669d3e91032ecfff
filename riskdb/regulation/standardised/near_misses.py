"""Rows that were probably meant to net with one another, and do not."""

from collections.abc import Iterator

import numpy as np

from riskdb.arrays import Ints
from riskdb.regulation.standardised.sensitivities import Row, Sensitivities, numbered


def near_misses(rows: Sensitivities) -> Iterator[str]:
    """A warning for the first name with two spellings, and one for the first obligor with two ratings."""
    own = rows.take(numbered(rows.risk_types, rows.qualifiers, rows.qualities)[1])
    spellings, _ = numbered(own.risk_types, own.qualifiers)
    plain = np.unique(own.apply(_plain, own.qualifiers), return_inverse=True)[1]
    for one, other in _first_pair(own, numbered(own.risk_types, plain)[0], spellings):
        yield f'Warning: "{one.qualifier}" and "{other.qualifier}" do not net. If they are one name, spell them alike.'
    own = own.take(own.apply("DRC_NS".__eq__, own.risk_types).astype(bool))
    for one, other in _first_pair(own, own.qualifiers, own.qualities):
        yield (
            f'Warning: "{one.qualifier}" is rated both {one.quality} and {other.quality}, and its jumps to default '
            "net only within one rating."
        )


def _plain(name: str) -> str:
    return "".join(filter(str.isalnum, name.casefold()))


def _first_pair(rows: Sensitivities, groups: Ints, kinds: Ints) -> Iterator[list[Row]]:
    """Two rows of one group that are of different kinds, if there are any."""
    examples = numbered(groups, kinds)[1]
    for at in np.flatnonzero(np.diff(groups[examples]) == 0)[:1].tolist():
        yield rows.take(examples[at : at + 2]).rows()
