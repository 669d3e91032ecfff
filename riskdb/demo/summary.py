"""What the demo prints. It reads the reporting views as any user could."""

import shlex
import shutil
import sys
from pathlib import Path
from typing import TextIO

from riskdb.reports.tables import write_table
from riskdb.store import reader

_MONEY = "'FM999,999,999,990'"
_SECTIONS = {
    "The latest day: 99% historical VaR, in euros": f"""
        SELECT as_of, portfolio AS desk, to_char(var_1d, {_MONEY}) AS "1-day VaR",
               exceptions AS "exceptions in 250 days", zone, to_char(charge, {_MONEY}) AS capital
        FROM capital JOIN traffic_light USING (as_of, portfolio, model) JOIN estimates USING (as_of, portfolio, model)
        WHERE as_of = (SELECT max(as_of) FROM capital) AND confidence = 0.99 ORDER BY portfolio""",
    "The worst days: losses against the VaR of the day before": f"""
        SELECT date, portfolio AS desk, to_char(-pnl, {_MONEY}) AS loss, to_char(var_1d, {_MONEY}) AS "1-day VaR",
               round((-pnl / var_1d)::numeric, 1) AS times
        FROM (SELECT DISTINCT ON (portfolio) * FROM exceptions WHERE model = 'historical' AND confidence = 0.99
              ORDER BY portfolio, pnl / var_1d) worst
        ORDER BY date, portfolio""",
    "The worst spells: each desk's highest count of exceptions in 250 days": """
        SELECT DISTINCT ON (portfolio) as_of, portfolio AS desk, exceptions, zone, multiplier
        FROM traffic_light WHERE model = 'historical' ORDER BY portfolio, exceptions DESC, as_of""",
    "The models compared on the whole bank: a right one has 1% of exceptions": """
        SELECT model, count(*) AS days, count(*) FILTER (WHERE is_exception) AS exceptions,
               round(100 * avg(is_exception::int), 2) AS percent
        FROM backtest WHERE portfolio = 'Bank' AND confidence = 0.99 GROUP BY model ORDER BY percent""",
}
QUERIES = [
    "SELECT date, portfolio, var_1d, pnl FROM exceptions WHERE model = 'historical' AND date = '2015-01-15'",
    "SELECT portfolio, min(as_of), max(as_of), count(*) FROM traffic_light "
    "WHERE model = 'historical' AND zone = 'red' GROUP BY 1",
    "SELECT as_of, charge FROM capital WHERE portfolio = 'Bank' ORDER BY charge DESC LIMIT 5",
]


def summarise(url: str, home: Path, out: TextIO) -> None:
    for title, query in _SECTIONS.items():
        out.write(f"\n{title}\n\n")
        with reader.query(url, query) as (names, rows):
            write_table(
                names, rows, out, [i for i, name in enumerate(names) if name in ("1-day VaR", "capital", "loss")]
            )
    program = Path(sys.executable).with_name("riskdb")
    command = "riskdb" if shutil.which("riskdb") == str(program) else shlex.quote(str(program))
    out.write("\nThe positions are made up. The rates are the European Central Bank's. To try next:\n\n")
    out.write(f"  export RISKDB_HOME={shlex.quote(str(home))}\n")
    out.writelines(f'  {command} sql "{query}"\n' for query in QUERIES)
    out.write(f"  {command} db url --reader   # for psql or a BI tool\n  {command} db stop\n")
