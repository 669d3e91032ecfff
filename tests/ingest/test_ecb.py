import io
import zipfile

import pytest

from riskdb.errors import RiskdbError, Unavailable
from riskdb.ingest.pull import pull_feed
from tests.services import feed_server, free_port

RATES = "Date,USD,JPY,CYP,\n2024-03-05,1.0849,163.1,N/A,\n2024-03-04,1.0846,N/A,N/A,\n"


def zipped(text):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("eurofxref-hist.csv", text)
    return data.getvalue()


def test_a_pull_stores_only_what_is_new_or_revised(firm):
    with feed_server([(200, zipped(RATES))] * 2 + [(200, zipped(RATES.replace("1.0846", "1.0847")))]) as (url, _):
        feed = {"type": "ecb", "url": url + "?key=secret"}
        assert [pull_feed(firm.settings, feed).load_id for _ in range(3)] == [1, None, 2]
    assert firm.rows("SELECT date::text, factor, value, load_id FROM prices ORDER BY 1, 2") == [
        ("2024-03-04", "EURUSD", 1.0847, 2),
        ("2024-03-05", "EURJPY", 163.1, 1),
        ("2024-03-05", "EURUSD", 1.0849, 1),
    ]
    assert firm.rows("SELECT DISTINCT origin, source FROM loads") == [("feed", url)]


def test_the_real_file(firm, reference):
    with feed_server([(200, (reference / "samples/ecb_eurofxref_hist.csv").read_bytes())]) as (url, _):
        pull_feed(firm.settings, {"type": "ecb", "url": url, "currencies": ["USD", "BGN"]})
    assert firm.rows("SELECT factor, count(*), max(date)::text FROM prices GROUP BY 1 ORDER BY 1") == [
        ("EURBGN", 21, "2025-12-31"),
        ("EURUSD", 91, "2026-04-13"),
    ]


@pytest.mark.parametrize(
    ("reply", "kind", "message"),
    [
        ((503, b""), Unavailable, "answered 503"),
        ((404, b""), RiskdbError, "answered 404"),
        ((200, b"<html>Back soon</html>"), Unavailable, "Back soon"),
        ((200, b""), Unavailable, "other than rates"),
        ((200, zipped(RATES)[:-30]), Unavailable, "bad archive"),
        ((200, zipped(RATES.replace("163.1", "x"))), RiskdbError, 'line 2: EURJPY "x" is not a number'),
    ],
)
def test_a_bad_reply_fails_the_pull(firm, reply, kind, message):
    with feed_server([reply]) as (url, _), pytest.raises(RiskdbError, match=message) as caught:
        pull_feed(firm.settings, {"type": "ecb", "url": url})
    assert caught.type is kind


def test_one_failing_feed_does_not_stop_the_next(firm):
    with feed_server([(200, zipped(RATES))]) as (url, _):
        firm.settings.home.mkdir()
        feeds = [f'[[feeds]]\ntype = "ecb"\nurl = "{each}"\n' for each in (f"http://127.0.0.1:{free_port()}/", url)]
        (firm.settings.home / "riskdb.toml").write_text("".join(feeds))
        assert "did not answer" in firm.command("pull", status=1).stderr
    assert firm.value("SELECT count(*) FROM prices") == 3
