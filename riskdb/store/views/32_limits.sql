-- The limits. One that is loaded after a sign-off applies to the closed days only once a run with a reason restates them.

-- Each version, with the first day on which it applies for now.
CREATE OR REPLACE VIEW store.limit_version AS
SELECT d.name, d.portfolio, d.effective_from, d.load_id, d.terms, greatest(d.effective_from, (
    SELECT max(s.through) + 1 FROM store.signoff s WHERE s.last_load < d.load_id AND NOT EXISTS (
        SELECT FROM store.restated_limits a JOIN store.run r ON r.id = a.run_id JOIN store.outcome o USING (run_id)
        WHERE a.portfolio = d.portfolio AND r.last_load >= d.load_id AND o.status = 'published'))) AS applies_from
FROM (SELECT *, (name::jsonb ->> 0) COLLATE "C" AS portfolio FROM store.definition WHERE kind = 'limit') d;

-- The days on which each limit applies. A version ends where a later load replaces it, or a later date takes over.
CREATE OR REPLACE VIEW store.applied_limit AS
SELECT name, portfolio, terms ->> 'measure' AS measure, (terms ->> 'confidence')::double precision AS confidence,
       terms ->> 'stress' COLLATE "C" AS stress, (terms ->> 'limit')::double precision AS limit_amount, days,
       (terms ->> 'percent')::double precision AS limit_percent,
       terms ->> 'factor' COLLATE "C" AS factor, terms ->> 'curve' COLLATE "C" AS curve,
       terms ->> 'risk_class' COLLATE "C" AS risk_class
FROM (
    SELECT name, portfolio, terms, multirange(days) - coalesce(range_agg(days) OVER later_dates, '{}') AS days
    FROM (SELECT *, daterange(applies_from, lead(applies_from) OVER later_loads) AS days FROM store.limit_version
          WINDOW later_loads AS (PARTITION BY portfolio, name, effective_from ORDER BY load_id)) versions
    WHERE terms <> 'null'
    WINDOW later_dates AS (PARTITION BY portfolio, name ORDER BY effective_from DESC
                           GROUPS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING)) spans
WHERE terms ?| '{limit, percent}' AND NOT isempty(days);

CREATE OR REPLACE VIEW reporting.limits AS
SELECT terms ->> 'portfolio' COLLATE "C" AS portfolio, terms ->> 'measure' AS measure,
       (terms ->> 'confidence')::double precision AS confidence, terms ->> 'stress' COLLATE "C" AS stress,
       (terms ->> 'limit')::double precision AS limit_amount, nullif(effective_from, '0001-01-01') AS effective_from,
       effective_to, load_id, (terms ->> 'percent')::double precision AS limit_percent,
       terms ->> 'factor' COLLATE "C" AS factor, terms ->> 'curve' COLLATE "C" AS curve,
       terms ->> 'risk_class' COLLATE "C" AS risk_class
FROM (SELECT *, lead(effective_from) OVER (PARTITION BY name ORDER BY effective_from) - 1 AS effective_to
      FROM store.current_definition WHERE kind = 'limit') versions
WHERE terms ?| '{limit, percent}';

CALL store.describe('limits', 'The limits as loaded. A closed day keeps those that it was signed off with.', '{
    "limit_amount": "The most that the measure may be, in the currency of the portfolio. NULL for a percentage.",
    "factor": "The one factor whose sensitivity is limited. Otherwise NULL.",
    "curve": "The curve or the surface whose sensitivity is limited. Otherwise NULL.",
    "risk_class": "The risk class whose sensitivity is limited. Otherwise NULL.",
    "effective_from": "The first day. NULL: always.",
    "effective_to": "The last day. NULL: until further notice."}');

-- The closed days on which a portfolio has other limits than those that are loaded.
CREATE OR REPLACE VIEW store.waiting_limit AS
WITH waiting AS (
    SELECT name, portfolio, max(load_id) AS load_id FROM store.limit_version
    WHERE load_id > (SELECT min(last_load) FROM store.signoff) AND applies_from > effective_from GROUP BY 1, 2),
amounts AS (
    SELECT name, limit_amount, limit_percent, coalesce(range_agg(days) FILTER (WHERE is_applied), '{}') AS applied,
           coalesce(range_agg(days) FILTER (WHERE NOT is_applied), '{}') AS loaded
    FROM (SELECT name, limit_amount, limit_percent, days, true AS is_applied FROM store.applied_limit
          UNION ALL
          SELECT name, (terms ->> 'limit')::double precision, (terms ->> 'percent')::double precision,
                 multirange(daterange(
                     effective_from, lead(effective_from) OVER (PARTITION BY name ORDER BY effective_from))), false
          FROM store.current_definition WHERE kind = 'limit') both_ways
    WHERE num_nonnulls(limit_amount, limit_percent) > 0 AND EXISTS (TABLE waiting) GROUP BY 1, 2, 3)
SELECT portfolio, load_id, range_agg((applied - loaded) + (loaded - applied)) AS days
FROM waiting JOIN amounts USING (name) WHERE applied <> loaded GROUP BY 1, 2;
