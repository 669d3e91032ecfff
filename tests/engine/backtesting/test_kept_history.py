from tests import books
from tests.firm import assert_same


def test_statistics_from_a_packed_history_equal_those_from_the_rows(new_firm):
    book, (firm, afresh) = books.simple(days=200), (new_firm(), new_firm())
    prices, packed = book.pop("prices"), "SELECT max(day) FROM store.kept WHERE purpose = 'history of estimate'"
    firm.load(prices=prices[:120], **book)
    firm.run()
    days = []
    for end in (121, 122, 170, 171, 200):
        if end == 171:
            # A correction within the packed days.
            prices.iloc[100] *= 1.02
            firm.load(prices=prices[100:101])
            firm.run(outdated=True)
            assert not firm.value(packed) or firm.value(packed) < prices.index[100].date()
        firm.load(prices=prices[120:end])
        firm.run()
        days.append(firm.value(packed))
    assert days[0] == days[1] < days[3] and days[0] > prices.index[110].date()
    afresh.load(prices=prices, **book)
    afresh.run()
    assert len(firm.views()["statistics"]) > 0
    assert_same(firm.views(), afresh.views())


def test_ten_day_pnl_that_is_added_to_packed_days_is_counted(firm):
    """Days that are signed off get no ten-day P&L until a run gives a reason."""
    book = books.simple(days=184)
    prices = book.pop("prices")
    firm.load(prices=prices[:120], **book)
    firm.run(detail=0)
    firm.command("signoff", firm.value("SELECT max(as_of) FROM estimates"))
    counts = []
    for end, reason in ((180, None), (181, None), (182, "a review"), (183, None)):
        firm.load(prices=prices[120:end])
        firm.run(reason=reason)
        stored = "SELECT count(*) FROM store.current_pnl_10d WHERE portfolio = 'P'"
        counted = "SELECT observations FROM statistics_10d WHERE portfolio = 'P' ORDER BY as_of DESC LIMIT 1"
        assert firm.value(counted) == firm.value(stored)
        counts.append(firm.value(stored))
    assert counts[2] > counts[1] + 50
