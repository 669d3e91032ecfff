"""Makes the database that stands for a format version, with the release that wrote that format.

    python -m tests.upgrade.make_format PATH_OF_THAT_RELEASES_RISKDB tests/upgrade/format_1

It uses only commands and views, so it works with any release. Its output is kept, and is never made again.
"""

import gzip
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import psycopg

from tests import books
from tests.services import clean_environment

MODELS = """
[plain]
method = "historical"
window = 40

[rescaled]
method = "volatility_weighted"
window = 30
portfolios = ["Equity"]
effective_from = 2021-06-01
"""


def inputs():
    """Every kind of file, for the book that has every family of instrument."""
    book = books.trading(days=125)
    prices, days = book["prices"], book["prices"].index[-30:]
    prices.loc["2021-06-08":, "B"] /= 2
    prices.loc["2021-03-03", "C"] *= 100
    prices.loc["2021-06-16", "C"] *= 100
    return book | {
        "prices": prices.to_csv(),
        "models": MODELS,
        "portfolios": """portfolio,parent,currency,calendar,regime,stress_from,stress_to
            Firm,,USD,,eu,2021-02-01,2021-04-01
            Rates,Firm,EUR,XNYS,,,
            Equity,Firm,,weekdays,,,
            Gone,Equity,,,,,
            Shares,Firm,,,frtb,,""",
        "positions": book["positions"].replace("2021-06-07,Equity,Unquoted,200,", "2021-05-03,Shares,B,700,"),
        "splits": "date,factor,ratio\n2021-06-08,B,2",
        "stresses": "stress,risk_class,percent,from,to\nCrash,equity,-20,,\nMarch,,,2021-03-01,2021-03-15",
        "limits": "portfolio,measure,limit,stress\nFirm,var_1d,100,\nShares,stress_loss,5000,Crash",
        "charges": "portfolio,date,charge,amount\nFirm,2021-06-01,specific,250",
        "rulings": "portfolio,date,reason,multiplier\nFirm,2021-06-10,Letter of 9 June,3.5",
        "pnl": "date,portfolio,actual\n" + "\n".join(f"{day:%F},Firm,{day.day % 7 * -150}" for day in days),
        "var": "date,portfolio,model,confidence,var_1d\n" + "\n".join(f"{d:%F},Firm,vendor,0.99,700" for d in days),
    }


def answers(url, names):
    """The rows of each view or function call, as JSON."""
    with psycopg.connect(url, options="-c search_path=reporting -c TimeZone=UTC -c extra_float_digits=1") as connection:
        return {name: [row for (row,) in connection.execute(f"SELECT to_jsonb(t) FROM {name} t")] for name in names}


def every_view(url):
    """The views, and each _known_at function at the moment of the sign-off."""
    with psycopg.connect(url) as connection:
        ((moment,),) = connection.execute("SELECT signed_at FROM reporting.signoffs")
        views = connection.execute("SELECT viewname FROM pg_views WHERE schemaname = 'reporting'").fetchall()
        functions = connection.execute("SELECT proname FROM pg_proc WHERE pronamespace = 'reporting'::regnamespace")
        return [name for (name,) in views] + [f"{name}('{moment}')" for (name,) in functions]


def main(program, target):
    with tempfile.TemporaryDirectory(prefix="format") as scratch:
        Path(scratch).chmod(0o755)
        environment = clean_environment(RISKDB_HOME=f"{scratch}/home", LOGNAME="operator", RISKDB_WORKERS=1)

        def riskdb(*arguments):
            done = subprocess.run([program, *arguments], env=environment, cwd=scratch, stdout=subprocess.PIPE)
            assert done.returncode in (0, 3), arguments
            return done.stdout.decode().strip()

        (book := Path(scratch, "book")).mkdir()
        for kind, text in inputs().items():
            (book / f"{kind}.{'toml' if kind == 'models' else 'csv'}").write_text(text)
        Path(scratch, "fix.csv").write_text("date,B\n2021-06-02,17.5\n")
        try:
            riskdb("load", "book")
            riskdb("accept", "2021-03-03", "C", "--reason", "Confirmed")
            riskdb("run", "--to", "2021-06-18")
            first = riskdb("sql", "SELECT date, portfolio FROM unexplained_exceptions LIMIT 1", "--format", "csv")
            riskdb("explain", *first.splitlines()[1].split(","), "--category", "market", "--text", "A large move")
            riskdb("signoff", "2021-06-11")
            riskdb("load", "prices", "fix.csv")
            riskdb("run", "--from", "2021-06-02", "--to", "2021-06-22", "--reason", "A corrected price")
            riskdb("detail", "Rates", "--date", "2021-06-15")
            riskdb("db", "backup", str(target / "backup.dump"))
            url = riskdb("db", "url")
            text = json.dumps(answers(url, every_view(url)), sort_keys=True)
            (target / "views.json.gz").write_bytes(gzip.compress(text.encode(), mtime=0))
        finally:
            riskdb("db", "stop")


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]).absolute())
