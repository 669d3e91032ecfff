import numpy as np

from riskdb.store.figures.read import Series
from riskdb.store.figures.runs import Inputs, Run
from riskdb.store.server.database import connect
from tests import books


def test_a_table_that_looks_empty_is_still_probed_by_index(firm):
    """Another worker may fill it while the query runs, and a scan for each portfolio would then take hours."""
    firm.load(**books.simple())
    scans = "SELECT relname, seq_scan, idx_scan FROM pg_stat_xact_user_tables WHERE relname IN ('capital', 'light')"
    days, places = np.full(3, "2021-03-01", "datetime64[D]"), np.arange(3)
    with connect(firm.settings.database_url) as connection, connection.transaction():
        connection.execute("ANALYZE store.capital, store.light")
        series = Series(connection, Run(1, Inputs(1, "", "USD", 5), [], ""), ["A", "B", "C"], ["historical"])
        series.last_capital(days, 60)
        series.last_lights("light", places, 0 * places, days)
        assert sorted(connection.execute(scans)) == [("capital", 0, 3), ("light", 0, 6)]
        assert connection.execute("SHOW enable_seqscan").fetchone() == ("on",)
