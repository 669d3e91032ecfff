"""Tags: from each kind of file, and the contributions that are grouped by them."""

import numpy as np
import pandas as pd
import pytest

from riskdb.errors import RiskdbError
from tests import books

TAGS = "SELECT instrument, tag, value FROM tags ORDER BY 1, 2"


@pytest.fixture
def priced(firm):
    firm.load(prices=books.simple()["prices"])
    return firm


def test_the_spare_columns_of_holdings_that_describe_instruments_are_tags(priced):
    report = priced.load_file(
        "positions",
        "Date,Account,Ticker,Issuer,Shares,GICS Sector,Rating,Weight,Cost,Bought,Trader,Strategy / "
        "2021-02-01,P,A,Acme Inc,10,Energy,A1,60%,USD 1200,2020-05-01,Jo,Value / "
        "2021-02-01,Q,A,Acme Inc,5,Energy,A1,10%,USD 600,2020-05-04,Al,Growth / "
        "2021-02-01,Q,B,Bolt plc,7,-,Baa2,30%,USD 90,2020-06-01,Al,Growth",
    )
    assert priced.rows(TAGS) == [
        ("A", "gics sector", "Energy"),
        ("A", "issuer", "Acme Inc"),
        ("A", "rating", "A1"),
        ("B", "issuer", "Bolt plc"),
        ("B", "rating", "Baa2"),
    ]
    notes = " ".join(report.notes)
    assert (
        "not used: Weight, Cost, Bought, Trader." in notes and '"strategy" is not used: it gives "A" several' in notes
    )


def test_a_tag_is_corrected_cleared_and_withdrawn_and_outdates_nothing(firm):
    firm.load(**books.simple(), aliases="alias,instrument / US0000000001,A")
    firm.run()
    first = firm.load(tags="instrument,Sector,country / US0000000001,Energy,NA / B,Banks, / AA,Oil,")
    assert "an instrument or a factor: AA." in " ".join(first.notes)
    loaded = [("A", "country", "NA"), ("A", "sector", "Energy"), ("AA", "sector", "Oil"), ("B", "sector", "Banks")]
    assert firm.rows(TAGS) == loaded
    second = firm.load(tags="instrument,tag,value / A,SECTOR,Utilities / B,sector,")
    assert 'tag of "A" (sector): value Energy → Utilities' in second.changes
    assert firm.rows("SELECT instrument, value FROM tags WHERE tag = 'sector' ORDER BY 1") == [
        ("A", "Utilities"),
        ("AA", "Oil"),
    ]
    assert (
        "has OIL and Oil, which are separate groups"
        in firm.load_file("tags", "instrument,sector / B,OIL", True).notes[0]
    )
    firm.withdraw(second.load_id)
    assert firm.rows(TAGS) == loaded and not firm.rows("TABLE outdated_figures")


def test_an_instruments_file_tags_what_it_declares_and_any_share(priced):
    priced.load(instruments="instrument,type,factor,issuer / Mini,future,A,CME / B,,,Bolt plc")
    assert priced.rows(TAGS) == [("B", "issuer", "Bolt plc"), ("Mini", "issuer", "CME")]
    assert priced.rows("SELECT instrument FROM instruments") == [("Mini",)]


@pytest.mark.parametrize(
    "kind, text, words",
    [
        ("tags", "instrument / A", "it has no tags"),
        (
            "tags",
            "instrument,sector / A,Oil / A,Gas",
            'line 3: the tag of "A" .sector. has other terms at tags.csv line 2',
        ),
        ("tags", "instrument,tag,value / A,,Oil", "line 2: a tag needs a name"),
        ("tags", "date,instrument,sector / 2021-02-01,A,Oil", "can have no dates"),
        ("instruments", "instrument,type,factor,curency / Mini,future,A,EUR", 'Did you mean "currency"'),
    ],
)
def test_refusals(priced, kind, text, words):
    with pytest.raises(RiskdbError, match=words):
        priced.load_file(kind, text)


@pytest.mark.parametrize("seed", range(3))
def test_the_contributions_of_each_tag_add_up(firm, seed):
    firm.load(**books.trading())
    firm.run()
    random, names = (
        np.random.default_rng(seed),
        [name for (name,) in firm.rows("SELECT DISTINCT instrument FROM holdings ORDER BY 1")],
    )
    tags = pd.DataFrame(
        {tag: random.choice(["x", "y", "z", ""], len(names)) for tag in ("sector", "country")},
        pd.Index(names, name="instrument"),
    )
    firm.load(tags=tags)
    sums = firm.rows("""SELECT sum(t.var_1d), sum(t.es_1d), sum(t.market_value), e.var_1d, e.es_1d, e.market_value
                        FROM tag_contributions t JOIN estimates e USING (as_of, portfolio, model, confidence)
                        GROUP BY portfolio, confidence, tag, e.var_1d, e.es_1d, e.market_value""")
    assert len(sums) > 4
    np.testing.assert_allclose(np.array(sums)[:, :3], np.array(sums)[:, 3:], rtol=1e-9)
    own = "portfolio = 'Firm' AND confidence = 0.99"
    parts = pd.Series(dict(firm.rows(f"SELECT instrument, var_1d FROM contributions WHERE {own}")))
    found = firm.rows(f"SELECT coalesce(value, ''), var_1d FROM tag_contributions WHERE {own} AND tag = 'sector'")
    assert dict(found) == pytest.approx(parts.groupby(tags.sector).sum().to_dict())
