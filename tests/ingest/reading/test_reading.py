"""The reader, without a database."""

import gzip
import io
import json
import random
import zipfile
from datetime import date, timedelta

import pandas as pd
import pytest

from riskdb.book.book import Book
from riskdb.errors import RiskdbError
from riskdb.ingest.contents import Contents
from riskdb.ingest.reading import limits
from riskdb.ingest.reading.options import Options
from riskdb.ingest.reading.source import Source
from tests.ingest.reading.dialects import saved, workbook, zipped

DAY, LATER = date(2024, 3, 14), date(2054, 5, 15)
NAMES = ["007", "Zürich", "NA", "1e5", "O'Brien; Co", 'a,"b"', "1.500", "Total", "=1+1", "2024-01-02"]


def read(kind, data, **options):
    contents = Contents()
    data = data if isinstance(data, bytes) else data.replace(" / ", "\n").encode()
    contents.add(Source(kind, "f", "f", data), Options(**options))
    if kind == "prices":
        return sorted(
            (day, part.names[factor], level)
            for part in contents.parts["prices"]
            for day, factor, level in zip(part.dates.tolist(), part.factors, part.levels.tolist(), strict=True)
        )
    if kind == "positions":
        (part,) = contents.parts["positions"]
        portfolios, held = ([own.values[code] for code in own.codes] for own in (part.portfolios, part.instruments))
        names = [one and one.label for one in held]
        return list(zip(part.dates.tolist(), portfolios, names, part.sizes, part.is_amount, strict=True))
    return [(entry.name, entry.effective_from, entry.terms) for entry in contents.by_kind(Book({}, "USD"), [])[kind]]


def number(draw):
    return round(draw.choice([1, -1]) * draw.uniform(0.1, 9) * 10 ** draw.randint(0, 7), 2)


@pytest.mark.parametrize("seed", range(4))
def test_prices_and_positions_come_back_from_any_dialect(seed):
    draw = random.Random(seed)
    for _ in range(60):
        days = [DAY + timedelta(step) for step in range(draw.randint(1, 30))]
        names = draw.sample(NAMES[:-1], 3)
        wide = [[day, number(draw), *(draw.choice([number(draw), None]) for _ in names[1:])] for day in days]
        long = sorted(
            (row[0], name, value) for row in wide for name, value in zip(names, row[1:], strict=True) if value
        )
        assert read("prices", data := saved(draw, ["date", "factor", "value"], long)) == long, data
        assert read("prices", data := saved(draw, ["date", *names, "Z"], [[*row, None] for row in wide])) == long, data
        held = [(day, draw.choice(NAMES), draw.choice(NAMES), number(draw), draw.random() < 0.3) for day in days]
        rows = [[*row[:3], *([None, row[3]] if row[4] else [row[3], None])] for row in held]
        header = ["date", "portfolio", "instrument", "quantity", "amount"]
        assert read("positions", data := saved(draw, header, rows)) == held, data


DEFINITIONS = {
    "factors": (
        "factor kind currency proxy close_utc",
        [["007", "price", "GBp", "Zürich", 16.5], ["Zürich", None, "CHF", None, None]],
        [
            ("007", date.min, {"kind": "price", "currency": "GBp", "proxy": "Zürich", "close_utc": 16.5}),
            ("Zürich", date.min, {"currency": "CHF"}),
        ],
    ),
    "instruments": (
        "instrument type factor multiplier coupon maturity curve frequency",
        [["B", "bond", None, None, 4.25, LATER, "UST", 2.0], ["L", "linear", "007", 1250.5, *[None] * 4]],
        [
            ("B", date.min, {"type": "bond", "coupon": 4.25, "maturity": "2054-05-15", "curve": "UST", "frequency": 2}),
            ("L", date.min, {"type": "linear", "factor": "007", "multiplier": 1250.5}),
        ],
    ),
    "portfolios": (
        "portfolio parent effective_from",
        [["Bank", None, None], ["Total", "Bank", DAY], ["Total Return Fund", None, None]],
        [("Bank", date.min, {}), ("Total", DAY, {"parent": "Bank"}), ("Total Return Fund", date.min, {})],
    ),
    "splits": ("date factor ratio", [[DAY, "007", 1.5]], [("007", DAY, {"ratio": 1.5})]),
    "dividends": ("date factor amount", [[DAY, "007", 1250.25]], [("007", DAY, {"amount": 1250.25})]),
    "actions": (
        "date factor kind amount",
        [[DAY, "007", "roll", -1.25]],
        [('["007", "roll"]', DAY, {"factor": "007", "kind": "roll", "amount": -1.25})],
    ),
    "proxies": (
        "risk_class currency proxy",
        [["equity", "EUR", "007"]],
        [('["equity", "EUR"]', date.min, {"risk_class": "equity", "currency": "EUR", "proxy": "007"})],
    ),
    "nav": ("date portfolio nav", [[DAY, "007", 2500000.25]], [("007", DAY, {"nav": 2500000.25})]),
    "stresses": (
        "stress factor percent",
        [["Crash", "007", -22.5]],
        [("Crash", date.min, {"shocks": [{"factor": "007", "percent": -22.5}]})],
    ),
    "limits": (
        "portfolio measure limit confidence",
        [["P", "es", 2500000.0, 0.975]],
        [
            (
                '["P", "es_1d", 0.975]',
                date.min,
                {"portfolio": "P", "measure": "es_1d", "confidence": 0.975, "limit": 2500000.0},
            )
        ],
    ),
}


@pytest.mark.parametrize("kind", DEFINITIONS)
def test_definitions_come_back_from_any_dialect(kind):
    draw, (header, rows, expected) = random.Random(1), DEFINITIONS[kind]
    for _ in range(80):
        assert read(kind, data := saved(draw, header.split(), rows)) == expected, data


def test_a_damaged_file_is_read_or_refused_and_never_crashes():
    draw, refused = random.Random(2), 0
    rows = [[DAY + timedelta(step), "P", "A", 1234.5 + step, None] for step in range(8)]
    for _ in range(1500):
        data = bytearray(saved(draw, ["date", "portfolio", "instrument", "quantity", "amount"], rows))
        at = draw.randrange(len(data))
        data[at : draw.choice([at, at + 1, at + 20, len(data)])] = draw.randbytes(draw.choice([0, 1, 5]))
        try:
            read(draw.choice(["positions", "prices", "factors"]), bytes(data))
        except RiskdbError as error:
            refused += 1
            assert str(error).startswith("f")
    assert refused > 700


def test_every_sample_loads_to_its_expected_values(reference):
    for want in pd.read_csv(reference / "samples/expected.csv", dtype=str).itertuples():
        found = read("prices", (reference / "samples" / want.file).read_bytes(), factor="X", column=want.series)
        ends = [(date.fromisoformat(day), "X", float(value)) for day, value in (want[3::3], want[4::3])]
        assert (found[0], found[-1], len(found)) == (*ends, int(want.count)), want


@pytest.mark.parametrize(
    ("file", "options", "names"),
    [
        ("boe_sonia.csv", {}, {"IUDSOIA"}),
        ("bundesbank_usd_eur.csv", {}, {"BBEX3.D.USD.EUR.BB.AC.000"}),
        ("ecb_sdmx_exr.csv", {"prefix": "EUR"}, {"EURCAD", "EURGBP", "EURJPY", "EURUSD"}),
        ("frb_h10.csv", {}, {"RXI$US_N.B.EU", "RXI_N.B.HK"}),
        ("yahoo_chart_all_ax.json", {}, {"ALL.AX"}),
        ("yfinance_three_row_header.csv", {}, {"^Gspc"}),
        ("twse_taiex_cp950.csv", {"factor": "TAIEX"}, {"TAIEX"}),
        ("bloomberg_us0001m.xlsx", {"factor": "LIBOR"}, {"LIBOR"}),
        ("fred_api_dexuseu.json", {"factor": "EURUSD"}, {"EURUSD"}),
    ],
)
def test_a_sample_names_its_own_series_or_needs_only_a_name(reference, file, options, names):
    assert {row[1] for row in read("prices", (reference / "samples" / file).read_bytes(), **options)} == names


def test_a_gap_is_never_a_zero():
    found = read("prices", "DATE,DGS10 / 2021-07-02,1.40 / 2021-07-05,. / 2021-07-06,1.35")
    assert found == [(date(2021, 7, 2), "DGS10", 1.4), (date(2021, 7, 6), "DGS10", 1.35)]


def test_one_date_settles_the_order_of_all_or_the_option_does():
    text = "Date,Close / 01/04/2020,10 / 02/04/2020,11"
    assert [f"{row[0]}" for row in read("prices", text + " / 14/04/2020,12", factor="X")] == [
        "2020-04-01",
        "2020-04-02",
        "2020-04-14",
    ]
    with pytest.raises(RiskdbError, match=r"line 2: .*--date-format dmy for 1 April 2020 or --date-format mdy"):
        read("prices", text, factor="X")
    assert read("prices", text, factor="X", date_format="mdy")[1][0] == date(2020, 2, 4)


def test_a_yahoo_bar_is_dated_where_it_traded():
    meta = {"symbol": "A.AX", "exchangeTimezoneName": "Australia/Sydney"}
    result = {"meta": meta, "timestamp": [1705273200], "indicators": {"quote": [{"close": [4.5]}]}}
    assert read("prices", json.dumps({"chart": {"result": [result]}})) == [(date(2024, 1, 15), "A.AX", 4.5)]


def test_a_workbook_is_read_as_it_looks():
    rows = [["instrument", "type", "coupon", "maturity", "curve", "frequency"], [7, "bond", 0.0425, LATER, "UST", 2]]
    ((name, _, terms),) = read("instruments", workbook(rows, {(1, 0): "000", (1, 2): "0.00%"}))
    assert (name, terms["coupon"]) == ("007", 4.25)


HELD = "date;portfolio;instrument;quantity / 2024-03-14;P;A;"


@pytest.mark.parametrize(
    ("kind", "text", "message"),
    [
        ("positions", HELD + "1.250", "line 2: .*--decimal"),
        ("positions", HELD + "1,000", "line 2: .*--decimal"),
        ("positions", HELD.replace(";", "\t") + "1.250 / 2024-03-14\tP\tB\t500", "line 2: .*--decimal"),
        ("positions", HELD + "1,5 / 2024-03-14;P;B;2.5", "line 3: .*another decimal mark than .* line 2"),
        ("positions", HELD + "12,34,5", "line 2: .*not a number"),
        ("positions", HELD + "1 2", "line 2: .*not a number"),
        ("positions", HELD + "(-5)", "line 2: .*not a number"),
        ("positions", HELD + "5 / 2024-03-14;P", "line 3: .*cut off"),
        ("positions", HELD + "5 / ;P;B;7", "line 3: the date is empty"),
        ("positions", "date,book,ticker,qty,units / 2024-03-14,P,A,1,2", '--rename "qty=quantity"'),
        ("prices", 'date,A / 2024-03-14,"1,085"', "line 2: .*--decimal"),
        ("prices", "date,A / 2024-O3-14,1 / 2024-03-15,2", "line 2: .*not a date"),
        ("prices", "date,A / 2024-03-14,1 / 2024-03-32,2", "line 3: .*not a date"),
        ("prices", "date,A / 14/03/2024,1 / 03/15/2024,2", "line 3: .*day first"),
        ("prices", "date,A / 24-03-14,1 / 24-03-15,2", "--date-format ymd"),
        ("prices", "<html><body>Will be right back</body></html>", 'web page, which says: "Will be right back"'),
        ("prices", '<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "document type"),
        ("prices", '{"detail": "Invalid token."}', "Invalid token"),
    ],
)
def test_what_could_be_misread_is_refused(kind, text, message):
    with pytest.raises(RiskdbError, match=message):
        read(kind, text)


def test_options_settle_it():
    assert read("positions", HELD + "1.250", decimal=",")[0][3] == 1250
    assert (
        read("positions", (HELD.replace("P", "Газ") + "1").replace(" / ", "\n").encode("cp1251"), encoding="cp1251")[0][
            1
        ]
        == "Газ"
    )
    assert (
        read("positions", "date,book,isin,ticker,qty / 2024-03-14,P,A,B,1", rename={"ISIN": "instrument"})[0][2] == "A"
    )


def test_totals_units_and_repeated_headers_are_left_out_and_said():
    header = "Date,Book,Ticker,Qty,Market value"
    text = f'{header}\n,,,(units),(USD)\n2024-03-14,P,A,"1,000",$5\n{header}\n2024-03-14,P,B,2,$6\nTotal,,,1002,$11\n'
    contents = Contents()
    contents.add(Source("positions", "f", "f", text.encode()))
    assert read("positions", text) == [(DAY, "P", "A", 1000, False), (DAY, "P", "B", 2, False)]
    assert "1 total(s) or repeated lot(s) checked and left out" in contents.readings()[0]


def far_cell():
    original, packed = zipfile.ZipFile(io.BytesIO(workbook([["date"], ["x"]]))), io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name in original.namelist():
            archive.writestr(name, original.read(name).replace(b'r="A2"', b'r="XFD1048576"'))
    return packed.getvalue()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: gzip.compress(bytes(2**21)), "1 MiB unpacked"),
        (lambda: zipped(bytes(2**21)), "1 MiB unpacked"),
        (lambda: zipped(zipped(zipped(b"date,A"))), "2 archives deep"),
        (lambda: b"date" + b",A" * 60_000, "50,000 columns"),
        (lambda: b"[" * 100_000, "32 levels deep"),
        (lambda: b"<a>" * 100_000, "32 levels deep"),
        (far_cell, "20,000,000 cells"),
        (lambda: pd.DataFrame({"date": pd.Categorical(["x" * 2000] * 1000)}).to_parquet(), "1 MiB unpacked"),
    ],
)
def test_a_file_past_a_limit_is_refused(monkeypatch, make, message):
    monkeypatch.setattr(limits, "FILE_BYTES", 2**20)
    with pytest.raises(RiskdbError, match=f"past the limit of {message}"):
        read("prices", make())
