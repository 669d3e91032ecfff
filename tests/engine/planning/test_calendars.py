"""Exchange calendars at their ends, and the holidays file."""

from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import pandas as pd
import pytest

from riskdb.errors import RiskdbError
from riskdb.market.calendars import packaged_years
from riskdb.on_demand.replay import replay
from riskdb.operations.schedule import due_night, last_night
from riskdb.settings import Settings
from tests import books
from tests.firm import assert_same

END = packaged_years("XSHG")[1]
# The first two weekdays that the package does not know.
FIRST, SECOND = pd.bdate_range(END + timedelta(1), periods=2).date
CLOSED = f"calendar,date,name / XSHG,{FIRST},New Year"
DAYS = "SELECT as_of FROM estimates WHERE portfolio = %s ORDER BY 1"


def book(last, calendar="XSHG"):
    prices = books.prices(days=120, holidays=0)[["A"]]
    prices.index = pd.bdate_range(end=last, periods=len(prices), name="date")
    held = "".join(f" / {prices.index[30]:%F},{name},A,100" for name in "PQ")
    return {
        "prices": prices,
        "portfolios": f"portfolio,calendar / P,{calendar} / Q,weekdays",
        "positions": "date,portfolio,instrument,quantity" + held,
        "models": books.ONE_MODEL,
    }


def test_only_the_portfolio_whose_calendar_has_ended_fails_until_its_holidays_are_loaded(new_firm):
    late, prompt, files = new_firm(), new_firm(), book(SECOND)
    late.load(**files)
    assert not any("XSHG" in text for text in late.run(last=END - timedelta(66)).warnings)
    report = late.run(last=END - timedelta(55))
    assert not report.failures and sum(f"XSHG are known only through {END}" in text for text in report.warnings) == 1
    assert late.value("SELECT count(*) FROM findings WHERE finding = 'calendar'") == 1

    (failure,) = late.run().failures
    assert failure[:3] == ("P", FIRST, SECOND) and "holidays file" in failure.reason
    assert late.rows(DAYS, "P")[-1][0] <= END and late.rows(DAYS, "Q")[-1] == (SECOND,)
    assert late.value("SELECT max(date) FROM pnl WHERE portfolio = 'P'") <= END

    assert f"complete through {END.year + 1}-12-31" in late.load(holidays=CLOSED).notes[0]
    report = late.run()
    assert not report.failures and not late.rows("SELECT FROM findings WHERE finding = 'calendar'")
    assert (FIRST,) not in late.rows(DAYS, "P") and (SECOND,) in late.rows(DAYS, "P")
    prompt.load(**files, holidays=CLOSED)
    prompt.run()
    assert_same(late.views(), prompt.views())
    assert not replay(late.settings, report.run_id).differences


def test_a_holiday_is_added_removed_and_taken_back(firm):
    # New York was closed on Good Friday, 29 March 2024.
    firm.load(**book("2024-04-02", "XNYS"), holidays="calendar,date,status / XNYS,2024-03-27, / XNYS,2024-03-29,open")
    firm.run()
    assert [day.day for (day,) in firm.rows(DAYS, "P")[-5:]] == [26, 28, 29, 1, 2]
    firm.load(holidays="calendar,date,status / XNYS,2024-03-27,usual / XNYS,2024-03-29,usual / weekdays,2024-04-01,")
    firm.run(first="2024-03-27")
    assert [day.day for (day,) in firm.rows(DAYS, "P")[-5:]] == [26, 27, 28, 1, 2]
    assert [day.day for (day,) in firm.rows(DAYS, "Q")[-3:]] == [28, 29, 2]
    assert firm.rows("SELECT calendar, date, status FROM holidays") == [("weekdays", date(2024, 4, 1), "closed")]
    with pytest.raises(RiskdbError, match=r'line 2: there is no calendar "XNSY".*Did you mean'):
        firm.load(holidays="calendar,date / XNSY,2024-03-27")


def test_a_calendar_that_starts_late_says_so_and_can_be_extended(firm):
    firm.load(**book("2021-01-14", "XSAU"))
    (failure,) = firm.run().failures
    assert "XSAU starts on 2021-01-01" in failure.reason and "longer history" not in failure.reason
    firm.load(holidays="calendar,date / XSAU,2020-09-23")
    assert not firm.run().failures


def test_the_schedule_outlasts_its_calendar_and_keeps_loaded_holidays(firm):
    evening = datetime(FIRST.year, FIRST.month, FIRST.day, 23, tzinfo=UTC)
    assert last_night(Settings(Path(), holidays="XSHG"), evening).day == FIRST
    settings = Settings(firm.settings.home, firm.settings.database_url, holidays="XNYS")
    due = due_night(settings).day
    firm.load(holidays=f"calendar,date / XNYS,{due}")
    assert due_night(settings).day < due
