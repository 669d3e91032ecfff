CREATE SCHEMA reporting;

-- Inputs choose their own newest version, so all their rows are current.
CREATE VIEW store.current_price AS TABLE store.price;
CREATE VIEW store.current_snapshot AS TABLE store.snapshot;
CREATE VIEW store.current_symbol AS TABLE store.symbol;
CREATE VIEW history.price AS
SELECT p.*, l.loaded_at AS known_from, NULL::timestamptz AS known_to FROM store.price p JOIN store.load l ON l.id = load_id;
CREATE VIEW history.snapshot AS
SELECT s.*, l.loaded_at AS known_from, NULL::timestamptz AS known_to
FROM store.snapshot s JOIN store.load l ON l.id = load_id;
CREATE VIEW history.symbol AS
SELECT *, '-infinity'::timestamptz AS known_from, NULL::timestamptz AS known_to FROM store.symbol;
CREATE VIEW history.explanation AS
SELECT *, recorded_at AS known_from, lead(recorded_at) OVER (PARTITION BY portfolio, date ORDER BY id) AS known_to
FROM store.explanation;
CREATE VIEW store.current_explanation AS SELECT * FROM history.explanation WHERE known_to IS NULL;

-- Makes a view and its _known_at function from one query, in which each store.current_ relation has an alias. The
-- function is plain SQL, so the planner inlines it and a condition on it uses the indexes.
CREATE PROCEDURE store.publish(view text, query text) LANGUAGE plpgsql AS $procedure$
BEGIN
    EXECUTE format('CREATE VIEW reporting.%I AS %s', view, query);
    EXECUTE format(
        'CREATE FUNCTION reporting.%I(timestamptz) RETURNS SETOF reporting.%I LANGUAGE sql STABLE AS %L',
        view || '_known_at', view,
        regexp_replace(query, 'store\.current_(\w+)',
                       '(SELECT * FROM history.\1 WHERE known_from <= $1 AND (known_to > $1) IS NOT FALSE)', 'g'));
    EXECUTE format('COMMENT ON FUNCTION reporting.%I IS %L', view || '_known_at',
                   format('reporting.%s as it stood at that moment.', view));
END $procedure$;

CALL store.publish('estimates', $$
SELECT as_of, portfolio, model, is_official, confidence, currency, market_value, var_1d, es_1d, var_10d, run_id,
       nullif(note, '') AS note
FROM store.current_estimate e $$);

CALL store.publish('external_var', $$
SELECT as_of, portfolio, model, confidence, currency, var_1d, run_id FROM store.current_external e $$);

CALL store.publish('pnl', $$
SELECT date, portfolio, p.currency, coalesce(b.hypothetical, p.hypothetical) AS hypothetical, b.actual, p.as_of,
       greatest(p.run_id, b.run_id) AS run_id, p.hypothetical AS computed
FROM store.current_pnl p LEFT JOIN store.current_booked b USING (portfolio, date)
UNION ALL
SELECT date, portfolio, currency, hypothetical, actual, as_of, run_id, NULL FROM store.current_booked b
WHERE NOT EXISTS (SELECT FROM store.current_pnl p WHERE (p.portfolio, p.date) = (b.portfolio, b.date)) $$);

CALL store.publish('backtest', $$
SELECT p.date, as_of, portfolio, e.model, e.confidence, p.basis, e.var_1d, p.pnl, -p.pnl > e.var_1d AS is_exception,
       (SELECT q.p_value FROM store.current_probability q
        WHERE (q.as_of, q.portfolio, q.model, q.pnl) = (e.as_of, e.portfolio, e.model, p.pnl)) AS p_value,
       currency
FROM (SELECT as_of, portfolio, model, confidence, currency, var_1d FROM store.current_estimate e
      UNION ALL
      SELECT as_of, portfolio, model, confidence, currency, var_1d FROM store.current_external e) e
JOIN (SELECT date, as_of, portfolio, currency, 'hypothetical' AS basis, hypothetical AS pnl FROM store.current_pnl p
      WHERE NOT EXISTS (SELECT FROM store.current_booked b
                        WHERE (b.portfolio, b.date) = (p.portfolio, p.date) AND b.hypothetical IS NOT NULL)
      UNION ALL
      SELECT date, as_of, portfolio, currency, v.basis, v.pnl FROM store.current_booked b
      CROSS JOIN LATERAL (VALUES ('hypothetical', hypothetical), ('actual', actual)) v (basis, pnl)
      WHERE v.pnl IS NOT NULL) p USING (portfolio, as_of, currency)
UNION ALL
SELECT date, as_of, portfolio, model, confidence, basis COLLATE "default", var_1d, pnl, true, p_value, currency
FROM store.current_exception x WHERE var_1d + pnl IS NULL $$);

CALL store.publish('exceptions', $$
SELECT date, e.as_of, portfolio, model, confidence, basis, var_1d, pnl, true AS is_exception,
       p_value, currency, -pnl - var_1d AS excess, x.category, x.explanation, e.run_id, is_official, is_disregarded,
       x.recorded_by AS explained_by, x.recorded_at AS explained_at
FROM store.current_exception e LEFT JOIN store.current_explanation x USING (portfolio, date) $$);

CALL store.publish('traffic_light', $$
SELECT as_of, portfolio, model, observations, is_complete, hypothetical AS exceptions_hypothetical,
       actual AS exceptions_actual, greatest(hypothetical, actual) AS exceptions, zone, multiplier, run_id,
       counted AS exceptions_counted, at_quarter_end AS exceptions_at_quarter_end
FROM store.current_light l $$);

CALL store.publish('capital', $$
SELECT as_of, portfolio, model, regime, currency, var_10d, var_10d_avg,
       CASE WHEN regime <> 'frtb' THEN stressed END AS svar_10d,
       CASE WHEN regime <> 'frtb' THEN stressed_avg END AS svar_10d_avg, multiplier, charge, rwa, run_id,
       CASE WHEN regime = 'frtb' THEN stressed END AS imcc, CASE WHEN regime = 'frtb' THEN stressed_avg END AS imcc_avg,
       model_charge, is_ruled AS is_supervisors_multiplier, nullif(lacks, '') AS lacks
FROM store.current_capital c $$);

CREATE VIEW reporting.statistics AS
SELECT s.as_of, s.portfolio, s.model, s.confidence, s.basis, s.period, t.test, t.observations, t.statistic, t.p_value,
       CASE WHEN t.statistic IS NULL THEN t.reason END AS reason, s.run_id
FROM store.current_statistic s
JOIN store.run r ON r.id = s.run_id
CROSS JOIN LATERAL unnest(r.tests, r.test_reasons, s.observations, s.statistics, s.p_values)
    AS t (test, reason, observations, statistic, p_value);

CREATE VIEW reporting.failures AS
SELECT run_id, as_of, portfolio, nullif(model, '') AS model, reason
FROM store.current_failure
UNION ALL
SELECT s.run_id, as_of, portfolio, model, reason
FROM store.current_stressed s JOIN store.current_capital USING (as_of, portfolio, model)
WHERE reason <> '' AND (stress_to > as_of) IS NOT TRUE;

CALL store.publish('prices', $$
SELECT p.date, s.name AS factor, v.value, p.load_id
FROM store.current_price p
CROSS JOIN LATERAL (SELECT unnest(p.factors) AS id, unnest(p.levels) AS value) v
JOIN store.current_symbol s ON s.id = v.id AND s.block = p.block
WHERE NOT EXISTS (SELECT FROM store.current_price newer
                  WHERE (newer.date, newer.block) = (p.date, p.block) AND newer.load_id > p.load_id
                    AND v.id = ANY (newer.factors)) $$);

CALL store.publish('positions', $$
SELECT p.date, p.portfolio, s.name AS instrument,
       CASE WHEN h.is_amount IS NOT TRUE THEN coalesce(h.size, 0) END AS quantity,
       CASE WHEN h.is_amount THEN h.size END AS amount, p.load_id
FROM store.current_snapshot p
LEFT JOIN LATERAL (SELECT unnest(p.instruments) AS id, unnest(p.sizes) AS size, unnest(p.is_amount) AS is_amount) h
    ON true
LEFT JOIN store.current_symbol s ON s.id = h.id
WHERE NOT EXISTS (SELECT FROM store.current_snapshot newer
                  WHERE (newer.portfolio, newer.date) = (p.portfolio, p.date) AND newer.load_id > p.load_id) $$);

CREATE VIEW reporting.runs AS
SELECT r.id AS run_id, coalesce(o.status, 'running') AS status, r.started_at, o.finished_at, r.code_version,
       r.started_by, r.first_day, r.last_day, r.last_load AS last_load_id, r.models, r.settings, r.reason, o.message
FROM store.run r LEFT JOIN store.outcome o ON o.run_id = r.id;

CREATE VIEW reporting.loads AS
SELECT l.id AS load_id, l.loaded_at, l.loaded_by, l.origin, s.kind, s.source, s.sha256
FROM store.load l CROSS JOIN jsonb_to_recordset(l.sources) AS s (kind text, source text, sha256 text);
