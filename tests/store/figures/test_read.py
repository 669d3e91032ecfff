import numpy as np

from riskdb.engine.backtesting.capital import CAPITAL
from riskdb.engine.backtesting.traffic_light import TRAFFIC_LIGHTS
from riskdb.store.figures.read import FigureReader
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
        reader = FigureReader(connection, Run(1, Inputs(1, "", "USD", 5), [], ""), ["A", "B", "C"], ["historical"])
        reader.before(CAPITAL.table, ["var_10d"], days, 60)
        reader.of_models_before(TRAFFIC_LIGHTS.table, ["record"], places, 0 * places, days)
        assert sorted(connection.execute(scans)) == [("capital", 0, 3), ("light", 0, 6)]
        assert connection.execute("SHOW enable_seqscan").fetchone() == ("on",)
