import threading
import time
from dataclasses import replace

import pytest

from riskdb.ingest.inbox import load_inbox

HEADER = "date,portfolio,instrument,quantity\n"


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
