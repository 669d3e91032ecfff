"""An independent implementation's results for a small real book, printed to four decimals."""

import pandas as pd
import pytest

from tests.firm import KEYS, LOCAL_DASK, assert_close


def assert_expected(firm, reference):
    for name in ("estimates", "pnl", "traffic_light", "capital"):
        expected = pd.read_csv(reference / "examples/first_book/expected" / f"{name}.csv")
        found = firm.view(name, "model = 'historical'" if name == "traffic_light" else "true")
        assert_close(found, expected, KEYS[name], atol=5.1e-5, rtol=0)
    assert firm.view("failures").empty


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize(
    "pieces",
    [
        [[]],
        [
            ["--to", "2007-12-31"],
            ["--date", "2008-10-15", "--portfolio", "FX"],
            ["--from", "2008-03-01", "--to", "2008-06-02"],
            ["--date", "2008-06-03"],
            [],
        ],
    ],
    ids=["in one run", "in pieces"],
)
def test_every_expected_value(firm, reference, pieces, workers):
    firm.command("load", reference / "examples/first_book/input")
    for options in pieces[:-1]:
        firm.command("run", *options)
    firm.command("run", *pieces[-1], RISKDB_WORKERS=workers, **LOCAL_DASK)
    assert_expected(firm, reference)
