import numpy as np
import pytest

from riskdb.errors import RiskdbError
from riskdb.ingest.kinds.models import rank
from tests import books

PRICES = "date,factor,value / 2024-03-04,AAPL,10 / 2024-03-05,AAPL,11 / 2024-03-05,EURUSD,1.1"
HELD = "date,portfolio,instrument,quantity,amount / 2024-03-04,P,AAPL,1, / "
MODEL = '[m] / method = "historical" / '


def prices(firm):
    return firm.rows("SELECT date::text, factor, value FROM prices ORDER BY 1, 2")


def positions(firm):
    return firm.rows("SELECT date::text, portfolio, instrument, quantity, amount FROM positions ORDER BY 1, 2, 3, 4")


@pytest.mark.parametrize(
    "text",
    [
        PRICES,
        "Date,AAPL,EURUSD, / 2024-03-05,11,1.1, / 2024-03-04,10,N/A,",
        "\ufeffDATE ; AAPL ; EURUSD\r\n\r\n  \r\n2024/03/04; 10 ;.\r\n;;\r\n2024-03-05 00:00:00;1.1e1;+1.10\r\n",
        'value\tfactor\tdate\r10\t"AAPL"\t20240304\r11\tAAPL \t2024-03-05\r11.0\tAAPL\t2024-03-05\r'
        "1.1\tEURUSD\t2024-3-5",
        PRICES.replace(" / ", "\n").encode("utf-16"),
    ],
)
def test_forms_of_the_same_prices(firm, text):
    firm.load(prices=text)
    assert prices(firm) == [("2024-03-04", "AAPL", 10), ("2024-03-05", "AAPL", 11), ("2024-03-05", "EURUSD", 1.1)]


def test_a_correction_is_a_new_version_and_a_repeat_is_nothing(firm):
    firm.load(prices=PRICES)
    assert "1 new, 1 corrected, 1 unchanged" in str(
        firm.load(prices="date,AAPL / 2024-03-04,10 / 2024-03-05,12 / 2024-03-06,13")
    )
    assert firm.rows("SELECT value, load_id FROM prices ORDER BY date, factor") == [(10, 1), (12, 2), (1.1, 1), (13, 2)]
    assert firm.load(prices=PRICES).load_id == 3
    assert firm.load(prices=PRICES).load_id is None
    assert firm.value("SELECT value FROM prices WHERE factor = 'AAPL' AND date = '2024-03-05'") == 11


def test_overlapping_loads_of_many_factors_leave_the_latest_values(firm):
    random, expected = np.random.default_rng(0), {}
    for _ in range(4):
        keys = {(f"2024-03-{random.integers(1, 20):02}", f"F{random.integers(400)}") for _ in range(2000)}
        values = {key: float(random.choice([1, 2, random.random()])) for key in sorted(keys)}
        firm.load(
            prices="date,factor,value / " + " / ".join(f"{day},{name},{value}" for (day, name), value in values.items())
        )
        expected |= values
    assert prices(firm) == sorted((*key, value) for key, value in expected.items())


def test_a_snapshot_adds_up_its_rows_and_replaces_the_last_whole(firm):
    firm.load(prices=PRICES + " / 2024-03-05,MSFT,3", positions=HELD + "2024-03-04,P,AAPL,2, / 2024-03-04,P,MSFT,,5")
    assert positions(firm) == [("2024-03-04", "P", "AAPL", 3, None), ("2024-03-04", "P", "MSFT", None, 5)]
    firm.load(positions=HELD + "2024-03-05,P,AAPL,0,")
    assert positions(firm) == [("2024-03-04", "P", "AAPL", 1, None), ("2024-03-05", "P", None, 0, None)]
    assert firm.load(positions=HELD + "2024-03-05,P,,0,").load_id is None


def test_names_stay_as_typed(firm):
    names = ["007", "NA", "1e5", "NULL", "O'Brien; --", "日本株", "a,b", "{x}\\", "=1+1", "%s", "a*[b]"]
    frame = books.prices(days=25, holidays=0)
    frame = frame[["A"] * len(names)].set_axis(names, axis=1)
    rows = " / ".join(f'2021-01-04,"{name}","{name}",1' for name in names)
    firm.load(
        prices=frame,
        positions="date,portfolio,instrument,quantity / " + rows,
        models='["l\'été, \\\\"] / method = "historical" / window = 20',
    )
    firm.run(last="2021-02-03")
    firm.run()
    assert firm.rows("SELECT DISTINCT portfolio, model FROM capital ORDER BY 1") == [
        (name, "l'été, \\") for name in sorted(names)
    ]
    assert {row[2] for row in positions(firm)} == set(names)


BAD = [
    ({"prices": ""}, "prices.csv: the file is empty"),
    ({"prices": "date,AAPL"}, "prices.csv line 1: no value follows"),
    ({"prices": "2024-03-03,2 / 2024-03-04,1"}, "prices.csv line 1: .*has no header.*--columns"),
    ({"prices": PRICES + " /  / 2024-03-06,AAPL,1O"}, 'prices.csv line 6: value "1O" is not a number'),
    ({"prices": PRICES + " / 2024-03-06,AAPL,inf"}, 'line 5: value "inf" is not a number'),
    ({"prices": PRICES + " / 2024-03-06,AAPL,1e999"}, 'line 5: value "1e999" is not a number'),
    ({"prices": PRICES + " / 2024-02-30,AAPL,1"}, 'line 5: date "2024-02-30" is not a date'),
    ({"prices": PRICES + " / 2204-03-06,AAPL,1"}, "line 5: 2204-03-06 is in the future"),
    ({"prices": PRICES + " / 01/04/2024,AAPL,1"}, "line 5: .*--date-format dmy for 1 April 2024"),
    ({"prices": PRICES + " / 2024-03-06,,1"}, "line 5: the factor is empty"),
    ({"prices": PRICES + " / 2024-03-06,AAPL,1,234"}, "line 5: there are 4 cells"),
    ({"prices": PRICES + ' / 2024-03-06,AAPL,"1'}, "line 5: a quotation mark is not closed"),
    ({"prices": PRICES + " / 2024-03-05,AAPL,12"}, "prices.csv line 5: .* but prices.csv line 3 has 11"),
    ({"prices": "date,AAPL,AAPL / 2024-03-04,1,2"}, "line 2: .* Keep the right one"),
    ({"prices": "date;AAPL / 2024-03-04;1.234"}, "line 2: .* decimal point or a thousands mark"),
    ({"prices": "Date,Open,Close / 2024-03-04,1,2"}, "line 1: .*--factor NAME"),
    ({"prices": b"date,factor,value\n2024-03-04,\xc3\xe0\xe7,1"}, "line 2: this is not UTF-8.*--encoding"),
    (
        {"positions": HELD + "2024-03-04,P,APPL,1,"},
        'positions.csv line 3: no instrument or factor "APPL". Did you mean "AAPL"',
    ),
    ({"positions": HELD + "2024-03-04,P,EURUSD,1,"}, "line 3: .*cash for a currency"),
    ({"positions": HELD + "2024-03-04,P,AAPL,1,1"}, "line 3: there is both"),
    ({"positions": HELD + "2024-03-04,P,AAPL,,"}, "line 3: there is neither"),
    ({"positions": HELD + "2024-03-04,P,AAPL,5%,"}, 'line 3: quantity "5%" is not a number'),
    ({"positions": "date,portfolio,instrument,quantiy"}, 'line 1: .*Did you mean "quantity"'),
    ({"positions": "date,instrument,quantity / 2024-03-04,AAPL,1"}, 'line 1: the column "portfolio" is missing'),
    ({"factors": "factor,kind / AAPL,equity"}, 'factors.csv line 2: kind "equity" is not supported'),
    ({"factors": "factor,kind / AAPL,fx"}, "line 2: .*named for its pair"),
    ({"portfolios": "portfolio,currency / P,GBp"}, "line 2: .*hundredth"),
    ({"splits": "date,factor,ratio / 2024-03-05,AAPL,0"}, 'line 2: ratio "0" is not a split'),
    ({"splits": "date,factor,ratio / 2024-03-05,EURUSD,2"}, "line 2: only a price"),
    ({"factors": "factor,currency / AAPL,USD / AAPL,EUR"}, "line 3: .*other terms at factors.csv line 2"),
    ({"instruments": "instrument,type,factor / X,linear,APL"}, 'instruments.csv line 2: .* there is no factor "APL"'),
    ({"instruments": "instrument,type / X,cash"}, "line 2: .*has no currency"),
    ({"instruments": "instrument,type,factor,currency / X,cash,AAPL,EUR"}, "line 2: .*takes no factor"),
    ({"instruments": "instrument,type,factor,currency / X,linear,EURUSD,EUR"}, "line 2: .*Make them agree"),
    ({"portfolios": "portfolio,parent / Bank, / P,Bnak"}, 'portfolios.csv line 3: .*Did you mean "Bank"'),
    ({"portfolios": "portfolio,parent / P,Q / Q,P"}, "line 2: .*own ancestor: P > Q > P"),
    ({"portfolios": "portfolio,parent,effective_from / P,Q, / Q,, / Q,P,2024-01-01"}, "own ancestor"),
    ({"portfolios": "portfolio,calendar / P,XNSY"}, 'line 2: there is no calendar "XNSY"'),
    ({"portfolios": "portfolio,model / P,historic"}, 'line 2: there is no model "historic"'),
    ({"models": MODEL + "windw = 5"}, 'models.toml line 3: model "m": .*Did you mean "window"'),
    ({"models": MODEL + "window = "}, "models.toml"),
    ({"models": MODEL + 'effective_from = "soon"'}, "line 3: .*not a date"),
    ({"models": MODEL + 'portfolios = "P"'}, "line 3: .*must be a list"),
    ({"models": 'method = "historical"'}, "line 1: .*outside any model"),
]


@pytest.mark.parametrize(("files", "message"), BAD, ids=[message for _, message in BAD])
def test_a_bad_file_gets_its_line_and_nothing_is_stored(firm, files, message):
    firm.load(prices="date,OLD / 2024-01-02,1")
    before = firm.row_counts()
    with pytest.raises(RiskdbError, match=message):
        firm.load(**{"prices": PRICES, "positions": HELD, "factors": "factor / AAPL"} | files)
    assert firm.row_counts() == before


def test_what_is_passed_over_is_said(firm):
    notes = firm.load(prices=PRICES, positions=HELD, portfolios="portfolio,trader / Q,x", position="").notes
    assert [note.rpartition(": ")[2] for note in notes] == ["position.csv.", "trader.", "P."]


@pytest.mark.parametrize(
    ("loaded", "ranking"), [("C", "ABC"), ("CAB", "CAB"), ("BA", "BA"), ("B", "AB"), ("CA", "CBA")]
)
def test_the_order_of_models_after_another_file(loaded, ranking):
    assert rank(["A", "B"], list(loaded)) == list(ranking)
