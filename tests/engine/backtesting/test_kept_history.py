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
