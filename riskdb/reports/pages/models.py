"""One portfolio's official and challenger models, side by side."""

from itertools import cycle, groupby

from riskdb.reports.blocks import Chart, Page, Subject, Table, Trace
from riskdb.reports.charts import COLOURS
from riskdb.reports.pages.backtests import SHOWN
from riskdb.reports.pages.computed import provide_statistics
from riskdb.reports.pages.funds import COVERAGE
from riskdb.reports.pages.headline import OWN, below, on_own_day
from riskdb.reports.pages.tree import ZONE

_RANKING = f"""
    WITH tests AS (SELECT *, count(*) OVER (PARTITION BY date) AS models FROM backtest
                   WHERE {SHOWN.format("date")} AND confidence = 0.99 AND basis = 'hypothetical'
                     AND var_1d + pnl IS NOT NULL AND model IN (SELECT model FROM traffic_light WHERE {OWN})),
    scores AS (
        SELECT model, count(*) AS days, count(*) FILTER (WHERE is_exception) AS exceptions, avg(var_1d) AS mean_var,
               avg((0.01 - is_exception::int) * (pnl + var_1d)) AS pinball, max(currency) AS currency
        FROM tests WHERE models = (SELECT max(models) FROM tests) GROUP BY model)
    SELECT rank() OVER (ORDER BY pinball) AS rank, model,
           CASE WHEN model = (SELECT model FROM official_models WHERE {OWN}) THEN 'official'
                ELSE 'challenger' END AS role,
           pinball / nullif(min(pinball) OVER (), 0) AS score, days, exceptions, exceptions::float / days AS rate,
           currency, mean_var, (SELECT {ZONE} FROM traffic_light l WHERE {OWN} AND l.model = s.model) AS zone,
           (SELECT {COVERAGE} FROM estimates e WHERE {OWN} AND e.model = s.model LIMIT 1) AS coverage
    FROM scores s"""
# Each test, and its meaning when it is not rejected, or is with a statistic above or below zero. Kupiec's has no sign,
# so it takes that of the binomial test.
TESTS = """
    SELECT portfolio, model, basis, _place, name AS test, p_value, observations AS days,
           CASE WHEN p_value IS NULL THEN 'no answer'
                WHEN p_value >= 0.05 THEN CASE WHEN _place < 4 THEN 'passes' ELSE 'alike' END
                WHEN _place < 4 THEN 'fails' WHEN signed > 0 THEN 'worse' ELSE 'better' END AS verdict,
           CASE WHEN p_value IS NULL THEN reason WHEN p_value >= 0.05 THEN sound WHEN signed > 0 THEN above
                ELSE below END AS meaning
    FROM (SELECT *, CASE WHEN test = 'kupiec_pof' THEN max(statistic) FILTER (WHERE test = 'binomial') OVER own
                         ELSE statistic END AS signed
          FROM statistics WINDOW own AS (PARTITION BY as_of, portfolio, model, confidence, basis, period)) s
    JOIN (VALUES
        (1, 'kupiec_pof', 'Kupiec test', 'There are as many exceptions as chance would give.',
         'Too many: VaR is too low.', 'Too few: VaR is too high.'),
        (2, 'independence', 'Christoffersen test', 'The exceptions show no sign of bunching.',
         'The exceptions come in runs: it reacts too slowly.', ''),
        (3, 'es_z2', 'Acerbi-Szekely test', 'Its expected shortfall covers the losses beyond VaR.', '',
         'Losses beyond VaR are larger or more frequent than it expects.'),
        (4, 'diebold_mariano_pinball', 'Diebold-Mariano test', 'It differs from the official model only by chance.',
         'Its forecasts are worse than the official model''s.', 'Its forecasts are better than the official model''s.')
    ) words (_place, test, name, sound, above, below) USING (test)
    WHERE confidence = 0.99 AND period = %(period)s AND (_place < 4 OR p_value IS NOT NULL)"""

# The columns and the source of a query, after its first column.
TEN_DAY_TESTS = """
    observations AS days, exceptions, expected, p_too_many AS p_value,
    CASE WHEN p_too_many < 0.05 THEN 'fails' ELSE 'passes' END AS verdict
    FROM statistics_10d WHERE confidence = 0.99 AND period = %(period)s"""
TEN_DAY_NOTE = (
    "At 99%, against each day's positions held for ten days. The spans overlap, so exceptions come in runs, and the "
    "test of whether there are too many allows for that."
)


def page(subject: Subject) -> Page:
    subject, blocks = on_own_day(subject)
    note = (
        "At 99%, on the days that they all have. The loss score is the mean quantile loss over that of the best: it "
        "punishes both exceptions and needless VaR. A right model has a rate of 1%."
    )
    blocks.append(
        Table(
            subject,
            "ranking",
            "Ranking of the official and the challenger models",
            _RANKING,
            "rank, model",
            "No day is backtested yet.",
            note,
            25,
            sparse=["zone"],
        )
    )
    rows = subject.rows(f"""
        SELECT model, as_of, var_1d, currency FROM (
            SELECT portfolio, model, as_of, confidence, var_1d, currency FROM estimates UNION ALL
            SELECT portfolio, model, as_of, confidence, var_1d, currency FROM external_var) v
        WHERE {SHOWN.format("as_of")} AND confidence = 0.99 ORDER BY model, as_of""")
    if rows:
        currency = max(rows, key=lambda row: row["as_of"])["currency"]
        series = groupby((row for row in rows if row["currency"] == currency), lambda row: row["model"])
        traces = [
            Trace(model, "line", colour, *zip(*((row["as_of"], row["var_1d"]) for row in own), strict=True))
            for (model, own), colour in zip(series, cycle(COLOURS))
        ]
        blocks.append(Chart("1-day VaR at 99%", "The VaR of each model, day by day.", currency, traces))
    blocks += provide_statistics(subject, [subject.portfolio])
    query = f"SELECT model, basis, _place, test, days, verdict, meaning, p_value FROM ({TESTS} AND {OWN}) tests"
    period, words = ("250d", "the last year") if subject.years == 1 else ("all", "the whole history")
    note = f"On {words}. A test fails with a p-value under 0.05, as a right model does one time in twenty."
    order = "model, basis DESC, _place"
    blocks.append(
        Table(
            subject,
            "tests",
            "Tests",
            query,
            order,
            "No day is backtested yet.",
            note,
            40,
            parameters={"period": period},
        )
    )
    query = f"SELECT model, {TEN_DAY_TESTS} AND {OWN}"
    blocks.append(
        Table(subject, "ten_days", "Ten-day VaR", query, "model", "", TEN_DAY_NOTE, 25, parameters={"period": period})
    )
    return below(subject, "portfolio", f"Models of {subject.portfolio}", blocks)
