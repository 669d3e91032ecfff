"""Each feed against a server on loopback, with replies in its service's layout."""

import json
import sqlite3
import time
from datetime import UTC, date, datetime, timedelta
from urllib.parse import parse_qs, urlsplit

import pytest

from riskdb.ingest.feeds import treasury
from riskdb.ingest.feeds.pull import pull_feed
from tests.ingest.reading.dialects import zipped
from tests.services import feed_server, free_port

KEY = "s3cret/key+1"
DAYS = [date(2025, 3, 3) + timedelta(step) for step in range(3)]
QUICK = {"backoff": 0, "requests_per_minute": 60_000, "timeout": 0.5, "start": DAYS[0]}


@pytest.fixture(autouse=True)
def in_2025(monkeypatch):
    """The Treasury is asked for each year through this one."""
    monkeypatch.setattr(treasury, "date", type("date", (date,), {"today": lambda: date(2025, 10, 1)}))


def rows(pattern, values, header):
    return (header + "".join(pattern.format(day, value) for day, value in zip(DAYS, values, strict=True))).encode()


def stamp(day):
    return int(datetime(day.year, day.month, day.day, 14, 30, tzinfo=UTC).timestamp())


def fred_page(values, offset=0, limit=3):
    found = [
        {"realtime_start": "2020-01-01", "date": f"{day}", "value": f"{value}"}
        for day, value in zip(DAYS, values, strict=True)
    ]
    return json.dumps({"count": 3, "offset": offset, "observations": found[offset : offset + limit]}).encode()


def tiingo(values, splits=(1, 1, 1), dividends=(0, 0, 0)):
    bars = zip(DAYS, values, splits, dividends, strict=True)
    return json.dumps(
        [
            {"date": f"{day}T00:00:00.000Z", "close": value, "adjClose": 1, "splitFactor": ratio, "divCash": cash}
            for day, value, ratio, cash in bars
        ]
    ).encode()


def yahoo(values, events=None, **meta):
    meta = {"symbol": "X", "currency": "GBp", "exchangeTimezoneName": "Europe/London", **meta}
    result = {"meta": meta, "timestamp": [*map(stamp, DAYS)], "indicators": {"quote": [{"close": values}]}}
    return json.dumps({"chart": {"result": [result | {"events": events or {}}], "error": None}}).encode()


FEEDS = {
    "ecb": ({"type": "ecb"}, "EURUSD", lambda values: zipped(rows("{},{},N/A,\n", values, "Date,USD,CYP,\n"))),
    "fred": (
        {"type": "fred", "series": {"Y": "DGS10"}},
        "Y",
        lambda values: rows("{},{}\n", values, "observation_date,DGS10\n"),
    ),
    "fred with a key": ({"type": "fred", "series": ["DGS10"], "key": KEY}, "DGS10", fred_page),
    "treasury": (
        {"type": "treasury"},
        "UST_10Y",
        lambda values: rows("\n{:%m/%d/%Y},,{}", values, 'Date,"1 Mo","10 Yr"'),
    ),
    "cboe": ({"type": "cboe"}, "VIX", lambda values: rows("{:%m/%d/%Y},1,{}\n", values, "DATE,OPEN,CLOSE\n")),
    "tiingo": ({"type": "tiingo", "series": ["X"], "key": KEY}, "X", tiingo),
    "yahoo": ({"type": "yahoo", "series": ["X"]}, "X", yahoo),
    "url": (
        {"type": "url", "key": KEY, "headers": {"X-Key": "{key}"}},
        "X",
        lambda values: rows("{},{}\n", values, "date,X\n"),
    ),
}
VALUES = [4.11, 4.12, 4.13]


def pull(firm, feed, replies, **more):
    with feed_server(replies) as (url, asked):
        return pull_feed(firm.settings, {**feed, **QUICK, "url": url, **more}), asked


def stored(firm):
    return firm.rows("SELECT factor, value, load_id FROM prices ORDER BY factor, date")


@pytest.mark.parametrize("name", FEEDS)
def test_a_feed_survives_every_fault_and_stores_only_what_is_new(firm, name, caplog):
    feed, factor, body = FEEDS[name]
    good = body(VALUES)
    faults = {
        "ReadTimeout": lambda _: time.sleep(5) or (200, good),
        "429": (429, b"Too Many Requests"),
        "503": (503, f"no such key as {KEY}".encode()),
        "did not answer in full": (200, good[:-2], {"Content-Length": len(good)}),
        "cut off": (200, good[:-2] if good.endswith(b"\n") else good[:-1], {"Content-Length": None}),
        "It is empty": (200, b""),
        "Will be right back": (200, b"<html><body>Will be right back</body></html>"),
        "You have run over your limit.": (200, b"You have run over your limit."),
    }
    caplog.set_level("DEBUG")
    for said, fault in faults.items():
        intake, asked = pull(firm, feed, [fault], retries=1)
        assert said in str(intake.errors) and len(asked) == 2 and not intake.reports
        assert "key" not in feed or "s3cret" not in intake.errors[0] + caplog.text
    assert not pull(firm, feed, [*faults.values(), (200, good)], retries=8)[0].errors
    assert pull(firm, feed, [(200, good)])[0].reports[0].load_id is None
    pull(firm, feed, [(200, body([4.11, 4.15, 4.13]))])
    assert stored(firm) == [(factor, 4.11, 1), (factor, 4.15, 2), (factor, 4.13, 1)]
    assert "s3cret" not in str(firm.rows("TABLE store.load"))


def test_fred_pages_and_then_asks_from_a_little_before_its_last_day(firm):
    def page(request):
        return 200, fred_page([4.11, ".", 4.13], int(parse_qs(urlsplit(request.path).query)["offset"][0]), 1)

    feed = FEEDS["fred with a key"][0]
    assert len(pull(firm, feed, [page])[1]) == 3 and [row[1] for row in stored(firm)] == [4.11, 4.13]
    query = parse_qs(urlsplit(pull(firm, feed, [page], overlap_days=1)[1][0]).query)
    assert (query["observation_start"], query["api_key"]) == ([f"{DAYS[1]}"], [KEY])


def test_a_series_that_fails_does_not_stop_the_next(firm):
    replies = [(404, b'{"detail": "Ticker not found"}'), (200, tiingo(VALUES))]
    intake, asked = pull(firm, FEEDS["tiingo"][0], replies, series=["NONE", "X"])
    assert "Ticker not found" in intake.errors[0] and len(asked) == 2 and len(stored(firm)) == 3


def test_a_spent_quota_is_not_pressed_and_waits_are_kept(firm):
    intake, asked = pull(firm, FEEDS["tiingo"][0], [(429, b"", {"Retry-After": 3600})], series=["A", "B", "C"])
    assert len(asked) == 1 and "2 more series" in intake.errors[1]
    times = []

    def reply(request):
        times.append(time.monotonic())
        assert request.headers["Authorization"] == f"Token {KEY}"
        return (429, b"", {"Retry-After": 1}) if len(times) == 1 else (200, tiingo(VALUES))

    pull(firm, FEEDS["tiingo"][0], [reply], series=["A", "B"], requests_per_minute=120)
    assert times[1] - times[0] > 0.9 and times[2] - times[1] > 0.3


def test_splits_come_with_the_prices_and_yahoo_s_rewriting_changes_nothing(firm):
    pull(firm, FEEDS["tiingo"][0], [(200, tiingo([400, 404, 102], [1, 1, 4]))], series={"T": "X"})
    pull(firm, FEEDS["yahoo"][0], [(200, yahoo([400.1, 404, None]))])
    split = {"splits": {"1": {"date": stamp(DAYS[2]), "numerator": 4, "denominator": 1}}}
    pull(firm, FEEDS["yahoo"][0], [(200, yahoo([100.0250015258789, 101, 102], split))])
    assert stored(firm)[3:] == [("X", 400.1, 2), ("X", 404, 2), ("X", 102, 3)]
    assert firm.rows("SELECT factor, date, ratio, is_applied FROM splits ORDER BY 1") == [
        (name, DAYS[2], 4, True) for name in "TX"
    ]
    assert firm.value("SELECT terms ->> 'currency' FROM store.definition WHERE (kind, name) = ('factor', 'X')") == "GBp"


def test_dividends_come_with_the_prices_as_they_were_paid(firm):
    pull(firm, FEEDS["tiingo"][0], [(200, tiingo([400, 404, 102], [1, 1, 4], [0, 2, 0]))], series={"T": "X"})
    events = {
        "splits": {"1": {"date": stamp(DAYS[2]), "numerator": 4, "denominator": 1}},
        "dividends": {"2": {"date": stamp(DAYS[1]), "amount": 0.5}},
    }
    pull(firm, FEEDS["yahoo"][0], [(200, yahoo([100, 101, 102], events))])
    dividends = firm.rows("SELECT factor, date, amount FROM actions WHERE kind = 'dividend' ORDER BY 1")
    assert dividends == [(name, DAYS[1], 2) for name in "TX"]


def test_the_bar_of_an_open_session_is_no_close(firm):
    session = {"regular": {"start": stamp(DAYS[2]), "end": int(time.time()) + 600}}
    pull(firm, FEEDS["yahoo"][0], [(200, yahoo(VALUES, currentTradingPeriod=session))])
    assert len(stored(firm)) == 2


def test_tenors_are_matched_by_name_from_year_to_year(firm):
    year = DAYS[0].year
    replies = [
        (200, f'Date,"1 Mo","2 Mo"\n12/30/{year - 1},1.01,2.01\n'.encode()),
        (200, f'Date,"1 Mo","1.5 Month","2 Mo"\n01/02/{year},1.02,1.52,2.02\n'.encode()),
    ]
    _, asked = pull(firm, {"type": "treasury"}, replies, start=date(year - 1, 12, 1))
    assert [path.split("/")[2] for path in asked] == [f"{year - 1}", f"{year}"]
    assert [row[:2] for row in stored(firm)] == [
        ("UST_1M", 1.01),
        ("UST_1M", 1.02),
        ("UST_2M", 2.01),
        ("UST_2M", 2.02),
        ("UST_6W", 1.52),
    ]


@pytest.mark.parametrize(
    ("file", "feed", "factor", "count"),
    [
        ("ecb_eurofxref_hist.csv", {"type": "ecb", "currencies": ["BGN"]}, "EURBGN", 21),
        ("ecb_eurofxref_hist.xml", {"type": "ecb", "currencies": ["USD"]}, "EURUSD", 15),
        ("ecb_sdmx_exr.csv", {"type": "ecb", "currencies": ["USD"]}, "EURUSD", 4),
        ("fred_dcoilwtico_2020.csv", {"type": "fred", "series": ["DCOILWTICO"]}, "DCOILWTICO", 252),
        ("fred_dcoilwtico_old.csv", {"type": "fred", "series": ["DCOILWTICO"]}, "DCOILWTICO", 135),
        ("fred_api_dexuseu.json", {"type": "fred", "series": {"EURUSD": "DEXUSEU"}, "key": KEY}, "EURUSD", 10),
        ("treasury_par_yield_2025.csv", {"type": "treasury", "start": date(2025, 1, 1)}, "UST_6W", 154),
        ("cboe_vix_history.csv", {"type": "cboe"}, "VIX", 130),
        ("tiingo_googl.json", {"type": "tiingo", "series": ["GOOGL"], "key": KEY}, "GOOGL", 10),
        ("yahoo_chart_inr_null.json", {"type": "yahoo", "series": {"USDINR": "INR=X"}}, "USDINR", 3),
        ("frb_h15.csv", {"type": "url"}, "RIFLGFCY10_N.B", 102),
    ],
)
def test_a_recorded_reply(firm, reference, file, feed, factor, count):
    pull(firm, feed, [(200, (reference / "samples" / file).read_bytes())], **feed)
    assert firm.value("SELECT count(*) FROM prices WHERE factor = %s", factor) == count


def test_a_query_on_another_database(firm, tmp_path):
    with sqlite3.connect(tmp_path / "other.db", isolation_level=None) as other:
        other.execute("CREATE TABLE closes (day, ticker, px)")
        other.executemany("INSERT INTO closes VALUES (?, '007', ?)", zip(map(str, DAYS), VALUES, strict=True))
        query = "SELECT day, ticker, px AS price FROM closes WHERE day >= :since"
        feed = {
            "type": "sql",
            "url": f"sqlite:///{tmp_path}/other.db",
            "query": query,
            **QUICK,
            "overlap_days": 1,
            "timeout": 30,
        }
        pull_feed(firm.settings, feed)
        other.execute("UPDATE closes SET px = 4.2")
    pull_feed(firm.settings, feed)
    assert stored(firm) == [("007", 4.11, 1), ("007", 4.2, 2), ("007", 4.2, 2)]
    for change, said in [
        ({"query": "SELECT * FROM absent"}, "no such table"),
        ({"query": query + " AND false"}, "no value follows"),
        ({"url": f"postgresql://me:hunter2@127.0.0.1:{free_port()}/x"}, "refused"),
        ({"url": firm.settings.database_url, "query": "SELECT pg_sleep(2)", "timeout": 0.3, "retries": 0}, "no answer"),
    ]:
        (error,) = pull_feed(firm.settings, feed | change).errors
        assert said in error and "hunter2" not in error


def test_one_failing_feed_does_not_stop_the_next(firm):
    with feed_server([(200, FEEDS["ecb"][2](VALUES))]) as (url, _):
        firm.settings.home.mkdir()
        down = f"http://me:hunter2@127.0.0.1:{free_port()}/?token=hunter3"
        feeds = [f'[[feeds]]\ntype = "ecb"\nretries = 0\nurl = "{each}"\n' for each in (down, url)]
        (firm.settings.home / "riskdb.toml").write_text('[[feeds]]\ntype = "fred"\nseries = 1\n' + "".join(feeds))
        said = firm.command("pull", status=1).stderr
    assert "cannot be reached" in said and "series must be" in said and "hunter" not in said and len(stored(firm)) == 3
