-- Attribution, stress tests and limits. The first two belong to an official estimate, and show only while it stands.

CREATE VIEW store.contribution AS
SELECT a.as_of, a.portfolio, a.model, a.confidence, e.currency, a.breakdown, t.*, a.run_id
FROM store.current_attribution a
JOIN store.current_estimate e USING (as_of, portfolio, model, confidence)
CROSS JOIN LATERAL unnest(a.names, a.var_1d, a.es_1d, a.standalone_var_1d, a.standalone_es_1d)
    AS t (name, var_1d, es_1d, standalone_var_1d, standalone_es_1d)
WHERE e.is_official;

CREATE VIEW reporting.contributions AS
SELECT as_of, portfolio, model, confidence, name AS instrument, var_1d, es_1d, currency, run_id
FROM store.contribution WHERE breakdown = 'instrument';

CREATE VIEW reporting.child_contributions AS
SELECT as_of, portfolio, model, confidence, name AS child, var_1d, es_1d, standalone_var_1d, standalone_es_1d,
       standalone_var_1d - var_1d AS var_benefit, standalone_es_1d - es_1d AS es_benefit, currency, run_id
FROM store.contribution WHERE breakdown = 'child';

CREATE VIEW reporting.class_contributions AS
SELECT as_of, portfolio, model, confidence, name AS risk_class, var_1d, es_1d, currency, run_id
FROM store.contribution WHERE breakdown = 'risk_class';

CREATE VIEW reporting.worst_scenarios AS
SELECT as_of, portfolio, model, s.rank, s.scenario_date, s.pnl, c.currency, s.run_id
FROM store.current_scenario s JOIN store.current_capital c USING (as_of, portfolio, model);

CREATE VIEW reporting.stresses AS
SELECT as_of, portfolio, s.stress, s.pnl, nullif(s.reason, '') AS reason, c.currency, s.run_id
FROM store.current_stress s JOIN store.current_capital c USING (as_of, portfolio, model);

CREATE VIEW store.current_definition AS
SELECT DISTINCT ON (kind, name, effective_from) * FROM store.definition ORDER BY kind, name, effective_from, load_id DESC;

CREATE VIEW reporting.limits AS
SELECT terms ->> 'portfolio' COLLATE "C" AS portfolio, terms ->> 'measure' AS measure,
       (terms ->> 'confidence')::double precision AS confidence, terms ->> 'stress' COLLATE "C" AS stress,
       (terms ->> 'limit')::double precision AS limit_amount, nullif(effective_from, '0001-01-01') AS effective_from,
       effective_to, load_id
FROM (SELECT *, lead(effective_from) OVER (PARTITION BY name ORDER BY effective_from) - 1 AS effective_to
      FROM store.current_definition WHERE kind = 'limit') versions
WHERE terms ? 'limit';

CREATE VIEW reporting.limit_use AS
SELECT c.as_of, l.portfolio, l.measure, l.confidence, l.stress, c.currency, l.limit_amount, u.used,
       u.used / l.limit_amount AS utilisation, u.used > l.limit_amount AS is_breach
FROM reporting.limits l
JOIN store.current_capital c
    ON c.portfolio = l.portfolio
   AND c.as_of BETWEEN coalesce(l.effective_from, '-infinity') AND coalesce(l.effective_to, 'infinity')
LEFT JOIN LATERAL (
    SELECT CASE l.measure WHEN 'var_1d' THEN var_1d WHEN 'es_1d' THEN es_1d ELSE var_10d END
    FROM store.current_estimate e
    WHERE (e.portfolio, e.as_of, e.model, e.confidence) = (c.portfolio, c.as_of, c.model, l.confidence)
    UNION ALL
    SELECT 0 - pnl FROM store.current_stress s
    WHERE (s.portfolio, s.as_of, s.model, s.stress) = (c.portfolio, c.as_of, c.model, l.stress)) u (used) ON true;

CREATE VIEW reporting.breaches AS
SELECT as_of, portfolio, measure, confidence, stress, currency, limit_amount, used, utilisation,
       used - limit_amount AS excess
FROM reporting.limit_use WHERE is_breach;

CREATE VIEW reporting.ended_positions AS
WITH latest AS (SELECT max(as_of) AS as_of FROM store.current_capital),
ended AS MATERIALIZED (
    SELECT s.id, s.name, (d.terms ->> 'maturity')::date AS maturity
    FROM store.current_definition d JOIN store.symbol s USING (name)
    WHERE d.kind = 'instrument' AND (d.terms ->> 'maturity')::date <= (TABLE latest))
SELECT (TABLE latest), p.portfolio, ended.name AS instrument, ended.maturity,
       CASE WHEN NOT h.is_amount THEN h.size END AS quantity, CASE WHEN h.is_amount THEN h.size END AS amount
FROM (SELECT DISTINCT name FROM store.definition WHERE kind = 'holder' AND EXISTS (TABLE ended)) holders
CROSS JOIN LATERAL (SELECT * FROM store.snapshot WHERE portfolio = holders.name AND date <= (TABLE latest)
                    ORDER BY date DESC, load_id DESC LIMIT 1) p
CROSS JOIN LATERAL unnest(p.instruments, p.sizes, p.is_amount) AS h (id, size, is_amount)
JOIN ended USING (id);
