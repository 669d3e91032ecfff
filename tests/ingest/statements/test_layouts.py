"""Holdings in the layouts that firms export, read without a database. Every file here is made up."""

import io
from datetime import date

import pytest
import xlsxwriter

from riskdb.errors import RiskdbError
from riskdb.ingest.contents import Contents
from riskdb.ingest.reading.options import read_options
from riskdb.ingest.reading.source import Source
from riskdb.measures.keys import Keys
from tests.ingest.reading.dialects import workbook

DAY = date(2024, 3, 14)
GIVEN = {"date": "2024-03-14", "portfolio": "P"}


def rows_of(data, **options):
    contents = Contents()
    data = data if isinstance(data, bytes) else (data.replace(" / ", "\n") + "\n").encode()
    contents.add(Source("positions", "f.csv", "f", data), read_options(Keys(options)))
    (rows,) = contents.parts["positions"]
    return rows


def held(data, **options):
    """The sizes by "portfolio name", where an amount's name ends with its currency or with "amount"."""
    rows, found = rows_of(data, **options), {}
    assert set(rows.dates.tolist()) == {DAY}
    for at, size in enumerate(rows.sizes.tolist()):
        identity = rows.instruments.values[rows.instruments.codes[at]]
        name = identity.label if identity.cash is None else f"cash {identity.cash}".strip()
        name += f" {rows.currencies[at] or 'amount'}" if rows.is_amount[at] else ""
        key = f"{rows.portfolios.values[rows.portfolios.codes[at]]} {name}"
        found[key] = found.get(key, 0) + size
    return {key: size for key, size in found.items() if size}


def warnings_of(data, **options):
    return {check for own in rows_of(data, **options).warnings.values() for check in own}


A_LONG_B_SHORT = {"P A": 10, "P B": -20}


@pytest.mark.parametrize(
    "text",
    [
        "Ticker,Side,Qty / A,Long,10 / B,Short,20",
        "Ticker,Side,Qty / A,Long,10 / B,Short,-20",
        "Ticker,B/S,Qty / A,B,10 / B,S,20",
        "Ticker,Position,Shares / A,LONG,10 / B,SHORT,20",
        "Ticker,Stance,Shares / A,long,10 / B,short,20",
        "Ticker,Type,Shares / A,Margin,10 / B,Short,20",
        "Ticker,Short,Shares / A,N,10 / B,Y,20",
        "Ticker,Qty,Quantity Sign / A,10,+ / B,20,-",
        "Ticker,Qty / Securities Sold Short / B,20 / Short-Term Investments / A,10",
        "Ticker,Qty / Long Positions / A,10 / Short Positions / Stocks / B,15 / Bonds / B,5",
        "Ticker,Qty / A,10 / B,-20 /  / Trade Date,Transaction Type,Ticker,Qty / 2024-01-10,Buy,A,5",
        "Ticker Symbol:,SPY / Holdings:,As of 14-Mar-2024 /  / Ticker,Shares Held / A,10 / B,-20",
        "Ticker,Long,Short / A,10, / B,5,25",
        "Ticker,Qty,Shares Sold Short / A,10,0 / B,0,20",
        "Ticker,Quantity, / ,Long,Short / A,10,0 / B,0,20",
        "Ticker,Qty / Long Positions / A,10 / Short Positions / B,20 / Total Short,20",
        "Short Equities / Ticker,Qty / B,20 /  / Bonds / CUSIP,Par Value / A,10",
        "Ticker,Qty,Holding Period / A,10,Short / B,(20),Long",
        "Ticker,Qty (000s) / A,0.01 / B,-0.02",
        "Shares in thousands / Ticker,Qty / A,0.01 / B,-0.02",
        "(USD in thousands, except shares) / Ticker,Qty,Value / A,10,1.5 / B,-20,-2.5",
        "All figures in thousands / Ticker,Qty,Price,Value / A,10,150,1.5 / B,-20,125,-2.5",
        "Ticker,Qty,Scale / A,0.01,1000 / B,-20,1",
        "Ticker,Qty,Level of Detail / A,10,Summary / A,4,Lot / A,6,Lot / B,-20,Lot",
        "Ticker,Qty,Date Acquired / A,10, / A,4,2021-01-04 / A,6,2022-05-16 / B,-20,2020-03-31",
        "Ticker,Qty,Cost / A,10,1 / ,4,1 / ,6,2 / B,-20,3",
        "Ticker,Qty / A,4 / A,6 / A Total,10 / B,-20 / B Total,-20 / Grand Total,-10",
        "Ticker,Qty / A,10 / B,-20 / ,-10",
        "Ticker,Qty / Total,-10 / A,10 / B,-20",
        "Ticker,Qty / A,10 / B,-20 / Record count: 2",
        "Ticker,Qty,Status / A,10,Settled / B,-20,Open / C,5,Cancelled",
        "Ticker,Qty / A,10 / Page 2 / Ticker,Qty / B,-20",
        "Ticker,Qty / A,10 / B,-20 /  / Trades this month / Ticker,Qty,Trade Date / C,5,2024-03-01",
        "Ticker,Qty,Price / A,10,1 / B,-20,1 /  / Currency,Exchange Rate,Source / EUR,1.1,ECB",
        'Ticker,Qty / A,10 / B,-20 /  / "Past results as of 1 May 1999\nare no guide, in any event."',
        "Trade Date,Ticker,Qty / 2024-01-05,A,4 / 2024-02-05,B,-20 / 2024-03-05,A,6",
        "Name;Amount;Closing;Value / A;10;2,50;25,00 / B;-20;1,25;-25,00",
    ],
)
def test_whatever_changes_a_row_is_applied(text):
    assert held(text, **GIVEN) == pytest.approx(A_LONG_B_SHORT)


@pytest.mark.parametrize(
    "titles",
    [
        'Holdings as of,"Mar 14, 2024" / Inception Date,"May 15, 2000" / Account:,P',
        "Portfolio: P / Valuation date: 14.03.2024 / Printed on 15.03.2024 08:10",
        '"Positions for account P as of 06:04 PM ET, 03/14/2024"',
        'Fund Name,P / Period,"March 1, 2024 - March 14, 2024"',
        "Account,Base Currency,As Of / P,USD,2024-03-14 / ",
    ],
)
def test_titles_give_the_date_and_the_account(titles):
    assert held(f"{titles} / Symbol,Description,Quantity / A,Acme,10 / B,Bolt,-20") == A_LONG_B_SHORT


TWO_ACCOUNTS = {"North A": 10, "South A": 7, "South B": -20}


@pytest.mark.parametrize(
    "text",
    [
        "North / Ticker,Qty / A,10 / Total,10 /  / South / Ticker,Qty / A,7 / B,-20 / Total,-13",
        "Ticker,Qty / Account: North / A,10 / Account: South / Stocks / A,7 / Energy / B,-20",
        "Ticker,Qty / North / A,10 /  / South / A,7 / B,-20",
        "Desk,Ticker,Qty / North,A,10 / South,A,3 / ,A,4 / ,B,-20",
        "Account No,Account Name,Ticker,Qty / 1,North,A,10 / 2,South,A,7 / 2,South,B,-20",
    ],
)
def test_accounts_in_sections(text):
    assert held(f"As of 2024-03-14 /  / {text}") == TWO_ACCOUNTS


def test_a_statement_of_tagged_tables_gives_its_open_positions():
    text = """Statement,Header,Field Name,Field Value
Statement,Data,Period,"March 14, 2024"
Statement,Data,WhenGenerated,"2024-03-15, 04:00:00 EDT"
Account Information,Header,Field Name,Field Value
Account Information,Data,Account,P
Account Information,Data,Account Type,Individual
Trades,Header,Symbol,Quantity
{trades}Open Positions,Header,DataDiscriminator,Symbol,Quantity,Value
Open Positions,Data,Summary,A,10,50
Open Positions,Data,Lot,A,10,50
Open Positions,Data,Summary,B,-20,-30
Open Positions,Total,,,,20"""
    assert held(text.format(trades="Trades,Data,C,5\n" * 300)) == A_LONG_B_SHORT


def test_cash_and_currencies():
    text = "Symbol,Name,Quantity,Currency,Market Value / ,Cash (EUR),,EUR,5 / Cash & Cash Investments,,--,,$6"
    assert held(f"{text} / USD,USD CASH,7,USD,7 / A,,,JPY,900", **GIVEN) == {
        "P cash EUR EUR": 5,
        "P cash $": 6,
        "P cash USD": 7,
        "P A JPY": 900,
    }
    assert held("Ticker,Value (EUR m) / A,1.5", **GIVEN) == {"P A EUR": 1_500_000}
    assert held("Amounts in thousands of CHF / Ticker,Market Value / A,2", **GIVEN) == {"P A CHF": 2000}
    assert held("Ticker,Risk in TEUR / A,2", rename={"Risk in TEUR": "amount"}, **GIVEN) == {"P A EUR": 2000}
    assert held("Ticker,Name,Qty / CASH,Japanese Yen,5", **GIVEN) == {"P cash JPY": 5}
    assert held(workbook([["Ticker", "Value"], ["A", 5]], {(1, 1): "[$€-2] #,##0"}), **GIVEN) == {"P A EUR": 5}
    assert held("Ticker,amount / A,£5 / B,EUR 6", **GIVEN) == {"P A GBP": 5, "P B EUR": 6}


def test_an_option_is_not_its_underlying_and_a_shared_ticker_names_neither_security():
    assert held("Ticker,Put/Call,Qty / A,,1 / A,Put,2 / A 240621C00150000,C,3", **GIVEN) == {
        "P A": 1,
        "P A put": 2,
        "P A 240621C00150000": 3,
    }
    assert held("Ticker,ISIN,Qty / SAN,ES01,1 / SAN,FR02,2 / A,US03,3 / A,US03,4", **GIVEN) == {
        "P ES01": 1,
        "P FR02": 2,
        "P A": 7,
    }
    assert held("Ticker,Currency,Qty / SAN,USD,1 / SAN,EUR,2", **GIVEN) == {"P SAN USD": 1, "P SAN EUR": 2}


def test_options_say_what_the_file_does_not():
    text = "Ticker,Class,Qty / A,Equity,10 / B,equity,-20 / F,Future,n.m. / Total,,-10"
    assert held(text, where="Class=Equity", **GIVEN) == held(text, where="Class!=Future", **GIVEN) == A_LONG_B_SHORT
    assert held("A,x,10 / B,y,-20", columns="instrument,unused,quantity", **GIVEN) == A_LONG_B_SHORT
    records = "H,20240314 / D,A,10 / D,B,-20 / T,2"
    assert held(records, columns="unused,instrument,quantity", **GIVEN) == A_LONG_B_SHORT
    assert held("date,A,B / 2024-03-14,10,-20", values="quantity", portfolio="P") == A_LONG_B_SHORT
    assert held("Ticker,2024-03-14 / A,10 / B,-20", values="quantity", portfolio="P") == A_LONG_B_SHORT
    days = "".join(f" / 2024-03-{day},{day}0.25,{day}.75" for day in range(11, 15))
    rows = rows_of(f",AMD,cash{days}", portfolio="P")
    assert rows.is_amount.all() and rows.sizes[-2:].tolist() == [140.25, 14.75]


FILING = """<?xml version="1.0"?><submission xmlns="urn:x"><formData>
<genInfo><regName>Trust</regName><seriesName>P</seriesName><repPdEnd>2024-12-31</repPdEnd><repPdDate>2024-03-14</repPdDate>
</genInfo><invstOrSecs>{}</invstOrSecs></formData></submission>"""
SECURITY = """<invstOrSec><name>{0} Inc</name><cusip>000000000</cusip><identifiers><isin value="{0}"/></identifiers>
<balance>{1}</balance><units>NS</units><curCd>USD</curCd><valUSD>1</valUSD><payoffProfile>{2}</payoffProfile>{3}
</invstOrSec>"""
WRITTEN_PUT = """<derivativeInfo><optionDeriv><putOrCall>Put</putOrCall><writtenOrPur>Written</writtenOrPur>
<descRefInstrmnt><other><identifiers><ticker value="A"/></identifiers><value>3</value></other></descRefInstrmnt>
</optionDeriv></derivativeInfo>"""


def test_xml_records():
    securities = [("A", 10, "Long", ""), ("B", 20, "Short", ""), ("C", 3, "N/A", WRITTEN_PUT)]
    assert held(FILING.format("".join(SECURITY.format(*own) for own in securities))) == A_LONG_B_SHORT | {"P C put": -3}
    entry = "<n:row><n:cusip>A</n:cusip><n:value>9</n:value><n:amt><n:sshPrnamt>{}</n:sshPrnamt></n:amt>{}</n:row>"
    table = f'<n:table xmlns:n="urn:x">{entry.format(10, "")}{entry.format(5, "<n:putCall>Call</n:putCall>")}</n:table>'
    assert held(table, **GIVEN) == {"P A": 10, "P A call": 5}
    statement = """<Response><Statements count="1"><Statement accountId="P" toDate="20240314">
        <Trades><Trade symbol="C" quantity="5"/></Trades><OpenPositions><OpenPosition symbol="A" position="10"/>
        <OpenPosition symbol="B" position="-20"/></OpenPositions></Statement></Statements></Response>"""
    assert held(statement) == A_LONG_B_SHORT
    rows = [["As of", "14-Mar-2024"], ["Ticker", "Name", "Shares"], ["A", "A&T", "10"], ["B", "B", "-20"]]
    sheet = "".join(f"<Row>{''.join(f'<Cell><Data>{cell}</Data></Cell>' for cell in row)}</Row>" for row in rows)
    book = f'<Workbook><Worksheet Name="Holdings"><Table>{sheet}</Table></Worksheet></Workbook>'
    assert held(book, portfolio="P") == A_LONG_B_SHORT


def test_a_long_statement_is_read_like_a_short_one():
    lines = [f"P,S{number},{number}" for number in range(1, 30_001)]
    lines[15_000:15_000] = ["", "Book,Ticker,Qty"]
    text = " / ".join(["As of 2024-03-14", "Book,Ticker,Qty", *lines, f"Total,,{30_000 * 30_001 // 2}"])
    assert held(text) == {f"P S{number}": number for number in range(1, 30_001)}
    with pytest.raises(RiskdbError, match="line 20004: "):
        held(text.replace("P,S20000,", ",S20000,"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Ticker,Side,Qty / A,Flat,10", 'line 2: "Flat" in the column "Side" is neither long nor short'),
        ("Ticker,Side,Qty / A,Long,-10", "line 2: .*says long, and the size is below zero"),
        ("Ticker,Side,Qty / A,Short,10 / B,Short,-5", "line 2: .*Write all shorts one way"),
        ("Ticker,Ind,Qty / A,L,10 / B,S,5", '--rename "Ind=side"'),
        ("Ticker,Qty,Borrowed short / A,10,5", '"Borrowed short" may hold short positions'),
        ("Ticker,Qty,Put/Call / A,10,Straddle", "neither put nor call"),
        ("(in thousands) / Ticker,Qty / A,10", r'"\(in thousands\)", and nothing shows'),
        (
            "Ticker,Qty,Detail / A,10,Summary / A,4,Lot",
            "line 2: the summary of this holding is 10, and its lots add up to 4",
        ),
        ("Ticker,Qty / A,10 / B,5 / Total,16", 'line 4: "Total" gives 16 for "Qty", and the rows add up to 15'),
        ("Ticker,Qty / A,10 / B,5 / Portfolio Total,16", "the rows add up to 15"),
        ("Ticker,Market Value / A,10.25 / B,5 / Total,25.25", "the rows add up to 15.25"),
        ("Ticker,Qty / A,10 / TRAILER,5", "it has 1 record"),
        ("Ticker,Qty / A,10 / (3 rows)", "it has 1 record"),
        ("Ticker,Qty / A,10 / B,5 / A,10 / B,5", "line 4: the file repeats itself"),
        ("Ticker,Qty / A,10 / Ticker,Qty / A,10", "line 4: the file repeats itself"),
        ("Ticker,Qty / A,1 / B,2 / C,3 / D,4 / B,2 / C,3 / D,4 / E,5", "line 6: the file repeats itself"),
        ("Ticker,Qty / A,10 / B,5 / Ticker,Qty / A,11 / B,6", "line 5: .*a second table lists the same instruments"),
        ("Ticker,Qty / A,10 / B / C,5", "line 3: there is neither a quantity nor an amount"),
        ("Sub Fund,Ticker,Qty / X,A,1 / Y,A,2", '--rename "Sub Fund=portfolio"'),
        ("Stand,Ticker,Qty" + " / 2024-03-13,A,1 / 2024-03-14,A,2" * 2, '--rename "Stand=date"'),
        ("Ticker,Qty,View / A,1,Trade Date / A,2,Settlement Date", '--where "View=Trade Date"'),
        ("Ticker,Qty,Dr/Cr / A,1,CR / B,2,DR", '"Dr/Cr" says "DR"'),
        ("Ticker,Qty / A,1,000", "line 2: there are 3 cells"),
        ("Ticker,Qty / A,1e308", "past the limit"),
        ("Ticker,Weight (%) / A,60 / B,40", "Weights alone"),
        ("Ticker,Local Currency,Market Value / A,EUR,1 / B,USD,2", "Market Value=local value"),
        ("Ticker,Currency,Market Value / A,EUR,£1", "is not in EUR"),
        ("Account,Ticker,Qty / X,A,1 / Y,A,2", '--where "Account=X"'),
        ("Date,Ticker,Qty / 2024-03-13,A,1", 'the date is "2024-03-13", and --date says otherwise'),
        ("Trade Date,Ticker,Qty / 2024-03-15,A,1", "after the holdings' date"),
        ("date,A,B / 2024-03-14,0.6,0.4", "weights"),
        ("date,A,B / 2024-03-14,60,50", "--values quantity or --values amount"),
        ("A,10 / B,20", "no header.*--columns"),
        ("<a><b><c>1</c><d>2</d></b></a>", "the XML is sound, but none of its records"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_what_cannot_be_applied_is_refused_by_name(text, message):
    with pytest.raises(RiskdbError, match=message):
        rows_of(text, **GIVEN)


def test_trade_dates_are_no_snapshots():
    with pytest.raises(RiskdbError, match='"Trade Date" is not the date of a snapshot'):
        rows_of("Trade Date,Book,Ticker,Qty / 2024-03-13,P,A,1 / 2024-03-14,P,B,2")
    assert warnings_of("Trade Date,Book,Ticker,Qty / 2024-03-14,P,A,1") == {"trade_date"}


def test_a_formula_that_was_never_calculated_is_refused():
    with xlsxwriter.Workbook(data := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate([["Ticker", "Qty"], ["A", 1], ["B", "=B2*100"]]):
            sheet.write_row(number, 0, row)
    with pytest.raises(RiskdbError, match=r"row 3: .*never calculated"):
        rows_of(data.getvalue(), **GIVEN)


@pytest.mark.parametrize(
    ("text", "check"),
    [
        ("Ticker,Qty / A,10 / B,5 / A,10", "repeated"),
        ("Ticker,Qty / A,10 / A,3 / A,7", "repeated"),
        ("Ticker,Qty,Value / A,10,100 / B,5,50 / Total,,250", "total"),
        ("Ticker,Qty,Value / A,10,100 / B,5,50 / Account Total,--,250", "total"),
        ("Ticker,Qty,Value / A,10,100 / B,5,50 / Equities Total,,250", "total"),
        ("As of 2024-03-12 / Ticker,Qty / A,10", "date"),
        ("Ticker,Qty / Alpha / A,10 /  / Beta / B,5", "headings"),
        ("Ticker,Amount,Price / A,10,2.5", "amount"),
    ],
)
def test_what_may_be_right_is_a_warning(text, check):
    assert warnings_of(text, **GIVEN) == {check}
