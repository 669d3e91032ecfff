CREATE SCHEMA reporting;

CREATE VIEW reporting.estimates AS
SELECT as_of, portfolio, model, is_official, confidence, currency, market_value, var_1d, es_1d, var_10d, run_id,
       nullif(note, '') AS note
FROM store.current_estimate;

CREATE VIEW reporting.pnl AS
SELECT date, portfolio, currency, hypothetical, NULL::double precision AS actual, as_of, run_id
FROM store.current_pnl;

CREATE VIEW reporting.backtest AS
SELECT p.date, e.as_of, e.portfolio, e.model, e.confidence, 'hypothetical'::text AS basis, e.var_1d,
       p.hypothetical AS pnl, -p.hypothetical > e.var_1d AS is_exception,
       (SELECT q.p_value FROM store.current_probability q
        WHERE (q.as_of, q.portfolio, q.model, q.pnl) = (e.as_of, e.portfolio, e.model, p.hypothetical)) AS p_value,
       e.currency
FROM store.current_estimate e JOIN store.current_pnl p USING (portfolio, as_of, currency);

CREATE VIEW reporting.exceptions AS
SELECT date, as_of, portfolio, model, confidence, basis, var_1d, pnl, true AS is_exception,
       p_value, currency, -pnl - var_1d AS excess, NULL::text AS category,
       NULL::text AS explanation, run_id
FROM store.current_exception;

CREATE VIEW reporting.traffic_light AS
SELECT as_of, portfolio, model, observations, is_complete, exceptions AS exceptions_hypothetical,
       NULL::integer AS exceptions_actual, exceptions, zone, multiplier, run_id
FROM store.current_light;

CREATE VIEW reporting.capital AS
SELECT as_of, portfolio, model, regime, currency, var_10d, var_10d_avg, NULL::double precision AS svar_10d,
       NULL::double precision AS svar_10d_avg, multiplier, charge, rwa, run_id
FROM store.current_capital;

CREATE VIEW reporting.statistics AS
SELECT s.as_of, s.portfolio, s.model, s.confidence, s.basis, s.period, t.test, t.observations, t.statistic, t.p_value,
       CASE WHEN t.statistic IS NULL THEN t.reason END AS reason, s.run_id
FROM store.current_statistic s
JOIN store.run r ON r.id = s.run_id
CROSS JOIN LATERAL unnest(r.tests, r.test_reasons, s.observations, s.statistics, s.p_values)
    AS t (test, reason, observations, statistic, p_value);

CREATE VIEW reporting.failures AS
SELECT run_id, as_of, portfolio, nullif(model, '') AS model, reason
FROM store.current_failure;

CREATE VIEW reporting.prices AS
SELECT p.date, s.name AS factor, v.value, p.load_id
FROM store.price p
CROSS JOIN LATERAL (SELECT unnest(p.factors) AS id, unnest(p.levels) AS value) v
JOIN store.symbol s ON s.id = v.id AND s.block = p.block
WHERE NOT EXISTS (SELECT FROM store.price newer
                  WHERE (newer.date, newer.block) = (p.date, p.block) AND newer.load_id > p.load_id
                    AND v.id = ANY (newer.factors));

CREATE VIEW reporting.positions AS
SELECT p.date, p.portfolio, s.name AS instrument,
       CASE WHEN h.is_amount IS NOT TRUE THEN coalesce(h.size, 0) END AS quantity,
       CASE WHEN h.is_amount THEN h.size END AS amount, p.load_id
FROM store.snapshot p
LEFT JOIN LATERAL (SELECT unnest(p.instruments) AS id, unnest(p.sizes) AS size, unnest(p.is_amount) AS is_amount) h
    ON true
LEFT JOIN store.symbol s ON s.id = h.id
WHERE NOT EXISTS (SELECT FROM store.snapshot newer
                  WHERE (newer.portfolio, newer.date) = (p.portfolio, p.date) AND newer.load_id > p.load_id);

CREATE VIEW reporting.runs AS
SELECT r.id AS run_id, coalesce(o.status, 'running') AS status, r.started_at, o.finished_at, r.code_version,
       r.started_by, r.first_day, r.last_day, r.last_load AS last_load_id, r.models, r.settings, r.reason, o.message
FROM store.run r LEFT JOIN store.outcome o ON o.run_id = r.id;

CREATE VIEW reporting.loads AS
SELECT l.id AS load_id, l.loaded_at, l.loaded_by, l.origin, s.kind, s.source, s.sha256
FROM store.load l CROSS JOIN jsonb_to_recordset(l.sources) AS s (kind text, source text, sha256 text);
