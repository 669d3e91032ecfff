-- The published figures that may differ from what the inputs now in force would give.

-- The days on which each portfolio has any figure.
CREATE OR REPLACE VIEW store.published_day AS
SELECT portfolio, as_of FROM store.current_estimate
UNION ALL SELECT portfolio, as_of FROM store.current_failure
UNION ALL SELECT portfolio, as_of FROM store.current_light
UNION ALL SELECT portfolio, as_of FROM store.current_external
UNION ALL SELECT portfolio, date FROM store.current_pnl
UNION ALL SELECT portfolio, date FROM store.current_booked
UNION ALL SELECT portfolio, as_of FROM store.current_standardised_total
UNION ALL SELECT portfolio, date FROM store.current_pnl_10d;

-- A row for each portfolio and cause. `days` are all that it bears on. Among them, `daily` are those whose own VaR or P&L
-- may change, and `backtested` those whose backtests may. The statistics of every day from `tested_from` count earlier ones.
CREATE OR REPLACE VIEW store.outdated_span AS
SELECT portfolio, load_id, coalesce(cause, 'load ' || load_id) AS cause, range_agg(days) AS days, range_agg(daily) AS daily,
       range_agg(backtested) AS backtested, min(tested_from) AS tested_from
FROM (
    SELECT unnest(portfolios) AS portfolio, load_id, cause, days,
           CASE WHEN stage = 'daily' THEN multirange(daterange(first_day, last_day, '[]')) ELSE '{}' END AS daily,
           days AS backtested, CASE WHEN stage IN ('daily', 'backtests') THEN first_day END AS tested_from
    FROM store.outdated CROSS JOIN multirange(daterange(first_day, reaches, '[]')) AS days
    UNION ALL
    SELECT portfolio, load_id, NULL, days, '{}', '{}', NULL FROM store.waiting_limit) marks
GROUP BY portfolio, load_id, marks.cause;

CREATE OR REPLACE VIEW reporting.outdated_figures AS
SELECT d.as_of, s.portfolio, e.model, e.currency, e.var_1d, e.run_id, s.load_id, l.loaded_at,
       (d.as_of <= (SELECT max(through) FROM store.signoff)) IS TRUE AS is_signed_off,
       CASE WHEN d.as_of <@ s.daily THEN 'all' WHEN d.as_of <@ s.backtested THEN 'backtests'
            WHEN d.as_of <@ s.days THEN 'limits' ELSE 'statistics' END AS figures, s.cause
FROM store.outdated_span s
CROSS JOIN LATERAL (
    SELECT as_of FROM store.published_day p
    WHERE p.portfolio = s.portfolio AND as_of >= lower(s.days) AND as_of < upper(s.days) AND as_of <@ s.days
    UNION SELECT as_of FROM store.current_statistic p WHERE p.portfolio = s.portfolio AND as_of >= s.tested_from) d
LEFT JOIN LATERAL (
    SELECT * FROM store.current_estimate e WHERE (e.portfolio, e.as_of) = (s.portfolio, d.as_of) AND d.as_of <@ s.daily
       AND is_official AND confidence = 0.99 LIMIT 1) e ON true
LEFT JOIN store.load l ON l.id = s.load_id;

CALL store.describe('outdated_figures', 'Each published day of a portfolio that a change of inputs bears on, until a run computes it again.', '{
    "as_of": "The day. For P&L and exceptions, the day of the P&L.",
    "model": "The official model, where its estimate is outdated. Otherwise NULL, like the next three columns.",
    "load_id": "The load that made the change. NULL where the cause is no load.",
    "loaded_at": "When it was stored.",
    "is_signed_off": "Whether computing the day again needs a reason.",
    "figures": "Which may change: all; backtests, with the P&L, the capital and the standardised charge; the statistics alone; or the use of limits.",
    "cause": "The load, the setting or the calendar that changed."}');

-- The same answer without a row for each day. Each end is found by a few steps of an index.
DO $$
DECLARE
    probes constant text := (
        SELECT string_agg(format('(SELECT %%1$s(%2$I) FROM store.current_%1$s p WHERE p.portfolio = s.portfolio '
                                 'AND %2$I >= lower(s.days) AND %2$I < upper(s.days) AND %2$I <@ s.days)',
                                 name, store.dated_by(name)), ', ')
               || ', (SELECT %1$s(as_of) FROM store.current_statistic p WHERE p.portfolio = s.portfolio '
                  'AND as_of >= s.tested_from)'
        FROM unnest(ARRAY['estimate', 'failure', 'light', 'external', 'pnl', 'booked', 'standardised_total', 'pnl_10d']) name);
BEGIN
    EXECUTE format($view$
        CREATE OR REPLACE VIEW reporting.outdated_portfolios AS
        SELECT portfolio, first_day, last_day, load_id, cause,
               (first_day <= (SELECT max(through) FROM store.signoff)) IS TRUE AS is_signed_off
        FROM (SELECT portfolio, least(%s) AS first_day, greatest(%s) AS last_day, load_id, cause
              FROM store.outdated_span s OFFSET 0) spans
        WHERE first_day IS NOT NULL $view$, format(probes, 'min'), format(probes, 'max'));
END $$;

CALL store.describe('outdated_portfolios', 'reporting.outdated_figures in short: a row for each portfolio and cause.', '{
    "first_day": "Its first outdated day.",
    "last_day": "Its last outdated day.",
    "load_id": "The load that made the change. NULL where the cause is no load.",
    "cause": "The load, the setting or the calendar that changed.",
    "is_signed_off": "Whether any of those days is signed off."}');
