from datetime import date, timedelta

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from riskdb.book.day_sets import Axis, DaySet

AXIS = Axis(date(2024, 1, 1), 80)
EVERY_DAY = {AXIS.origin + timedelta(count) for count in range(AXIS.length)}
sets_of_days = st.sets(st.sampled_from(sorted(EVERY_DAY)))


def packed(days):
    return AXIS.set_of(np.array(sorted(days), "datetime64[D]"))


@given(sets_of_days, sets_of_days)
def test_it_behaves_like_a_set_of_dates(one, other):
    own, whole = packed(one), packed(EVERY_DAY)
    for found, expected in [
        (own | packed(other), one | other),
        (own & packed(other), one & other),
        (own - packed(other), one - other),
        (own.first(), set(sorted(one)[:1])),
        (own.last(), set(sorted(one)[-1:])),
        (whole & own.from_first(), {day for day in EVERY_DAY if one and day >= min(one)}),
        (own.through_last(), {day for day in EVERY_DAY if one and day <= max(one)}),
        (whole & own.later(3), {day + timedelta(3) for day in one} & EVERY_DAY),
        (DaySet.from_bytes(own.to_bytes()), one),
    ]:
        assert (set(AXIS.days(found).tolist()), len(found), bool(found)) == (expected, len(expected), bool(expected))
    assert not one or (AXIS.first_day(own), AXIS.last_day(own)) == (min(one), max(one))
