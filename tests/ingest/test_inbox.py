import threading
import time
from dataclasses import replace

import pytest

from riskdb.ingest.inbox import load_inbox
from riskdb.ingest.refused import waiting_in

HEADER = "date,portfolio,instrument,quantity\n"
HELD = "SELECT portfolio, instrument, sum(quantity) FROM positions GROUP BY 1, 2 ORDER BY 1, 2"


@pytest.fixture
def inbox(firm):
    firm.load(prices="date,A / 2024-03-04,1")
    firm.settings = replace(firm.settings, inbox_quiet_seconds=0)
    (firm.settings.home / "inbox").mkdir()
    return firm.settings.home / "inbox"


def test_each_file_loads_by_itself_and_a_refused_one_is_set_aside(firm, inbox):
    (inbox / "Positions_20240304.csv").write_text(HEADER + "2024-03-04,P,New,1")
    (inbox / "desk positions.csv").write_text(HEADER + "2024-03-04,Q,Nothing,1")
    (inbox / "instruments.csv").write_text("instrument,type,factor\nNew,linear,A")
    (inbox / "ACME_1.dat").write_text("When;Book;Ticker;Qty\n04/03/2024;R;A;1.500")
    (inbox / "mystery.csv").write_text("?")
    rule = {"match": "acme_*", "kind": "positions", "date_format": "dmy", "decimal": ",", "rename": {"When": "date"}}
    intake = load_inbox(replace(firm.settings, inbox_files=(rule,)))
    assert firm.rows("SELECT portfolio, quantity FROM positions WHERE date = '2024-03-04' ORDER BY 1") == [
        ("P", 1),
        ("R", 1500),
    ]
    reasons = sorted(path.read_text() for path in inbox.glob("refused/*.reason.txt"))
    assert 'line 2: no instrument or factor "Nothing"' in reasons[0] and "does not say what it is" in reasons[1]
    assert (len(intake.errors), len(list(inbox.glob("loaded/*"))), list(inbox.glob("*.csv"))) == (2, 3, [])


def test_a_word_such_as_nav_names_a_kind_only_where_no_other_does(firm, inbox):
    (inbox / "nav_prices.csv").write_text("date,A\n2024-03-05,1.01")
    (inbox / "Fund NAV positions.csv").write_text(HEADER + "2024-03-04,P,A,1")
    (inbox / "daily nav.csv").write_text("date,portfolio,nav\n2024-03-04,P,1")
    assert not load_inbox(firm.settings).errors
    assert firm.rows("SELECT kind FROM loads WHERE origin = 'inbox' ORDER BY load_id") == [
        ("prices",),
        ("positions",),
        ("nav",),
    ]


def test_a_file_dropped_again_does_not_undo_its_correction(firm, inbox):
    for quantity in (1, 2, 1):
        (inbox / "positions.csv").write_text(HEADER + f"2024-03-04,P,A,{quantity}")
        intake = load_inbox(firm.settings)
    assert firm.value("SELECT quantity FROM positions") == 2 and "loaded before" in intake.notes[0]


def test_a_file_still_being_written_waits(firm, inbox):
    (inbox / "positions.csv.part").write_text(HEADER)
    with (inbox / "positions.csv").open("w") as file:
        print(HEADER + "2024-03-04,P,A,1", end="", file=file, flush=True)
        assert "still being written" in load_inbox(firm.settings).notes[0]

    def append():
        time.sleep(0.3)
        with (inbox / "positions.csv").open("a") as file:
            file.write("00\n")

    writer = threading.Thread(target=append)
    writer.start()
    assert not load_inbox(replace(firm.settings, inbox_quiet_seconds=2)).reports
    writer.join()
    firm.command("inbox", RISKDB_INBOX_QUIET_SECONDS=0)
    assert firm.value("SELECT quantity FROM positions") == 100 and (inbox / "positions.csv.part").exists()


def test_one_desk_never_holds_up_another_and_is_loaded_once_its_cause_is_gone(firm, inbox):
    rows = "2024-03-04,P,A,1\n2024-03-04,Q,A,2\n2024-03-04,Q,New,3\n2024-03-04,R,New,4\n2024-03-04,S,A,x\n"
    (inbox / "positions.csv").write_text(HEADER + rows)
    (error,) = load_inbox(firm.settings).errors
    assert '"New"' in error and "line 6" in error and "these wait: Q, R, S" in error
    assert firm.rows(HELD) == [("P", "A", 1)]
    assert not load_inbox(firm.settings).errors and len(waiting_in(inbox)) == 1

    # P is corrected and R is sent afresh. The file that was held up must undo neither.
    firm.load(positions=HEADER + "2024-03-04,P,A,5 / 2024-03-04,R,A,6")
    (inbox / "aliases.csv").write_text("alias,instrument\nNew,A")
    assert not load_inbox(firm.settings).errors
    assert firm.rows(HELD) == [("P", "A", 5), ("Q", "A", 5), ("R", "A", 6)]
    (waiting,) = waiting_in(inbox)
    assert '"x" is not a number' in waiting.reason and "New" not in waiting.reason


def test_a_refused_file_does_not_overwrite_what_came_after_it(firm, inbox):
    (inbox / "instruments.csv").write_text("instrument,type,factor\nX,linear,B")
    assert load_inbox(firm.settings).errors
    firm.load(prices="date,B / 2024-03-04,1", instruments="instrument,type,factor / X,linear,A")
    assert "is not tried again" in load_inbox(firm.settings).notes[0] and not waiting_in(inbox)
    assert firm.value("SELECT terms ->> 'factor' FROM store.current_definition WHERE kind = 'instrument'") == "A"


def test_a_name_gives_the_date_and_the_portfolio(firm, inbox):
    for name in ("positions_Growth_2024-03-04.csv", "positions_Growth_2024-03-05.csv"):
        (inbox / name).write_text("Ticker,Qty\nA,1\n")
    (inbox / "PB-Macro Fund-05032024.txt").write_text("A,EQ,2\nZ,FUT,3\n")
    rule = {"match": "pb-{portfolio}-{date}.*", "kind": "positions", "date_format": "dmy"}
    rule |= {"columns": ["instrument", "class", "quantity"], "where": {"class": "EQ"}}
    assert not load_inbox(replace(firm.settings, inbox_files=(rule,))).errors
    assert firm.rows("SELECT portfolio, extract(day FROM date), quantity FROM positions ORDER BY 1, 2") == [
        ("Growth", 4, 1),
        ("Growth", 5, 1),
        ("Macro Fund", 5, 2),
    ]
