-- The compliance record: runs, explanations, acknowledgements, sign-offs and restatements.

CREATE OR REPLACE VIEW reporting.runs AS
SELECT r.id AS run_id, coalesce(o.status, 'running') AS status, r.started_at, o.finished_at, r.code_version,
       r.started_by, r.first_day, r.last_day, r.last_load AS last_load_id, r.models, r.settings, r.reason, o.message,
       r.login, r.calendars, o.changes
FROM store.run r LEFT JOIN store.outcome o ON o.run_id = r.id;

CALL store.describe('runs', 'Every run that was started. Only the figures of published runs are shown anywhere.', '{
    "run_id": "The number of the run.",
    "status": "running, published or failed. A run that was killed shows as running until the next one starts.",
    "started_at": "When the run pinned its inputs.",
    "finished_at": "When the run was published, or found to have failed.",
    "code_version": "The version of riskdb, with a digest of its source.",
    "started_by": "The operating-system user who started the run.",
    "first_day": "The first day that the run set out to compute.",
    "last_day": "The last day that the run set out to compute.",
    "last_load_id": "The run read this load and all before it, and no later one.",
    "models": "The definitions of the models that the run computed, with every default filled in.",
    "settings": "The settings that can affect a figure.",
    "reason": "The text given with --reason.",
    "message": "Why the run failed.",
    "calendars": "The days of each calendar that the run used: the sessions of exchanges, and the business days of trades.",
    "changes": "What the run changed in figures that were already published, in sentences."}');

CREATE OR REPLACE VIEW reporting.run_models AS
SELECT r.id AS run_id, m ->> 'name' COLLATE "C" AS model, (m ->> 'effective_from')::date AS effective_from,
       m - 'name' - 'effective_from' AS definition, r.code_version
FROM store.run r CROSS JOIN jsonb_array_elements(r.models) m;

CALL store.describe('run_models', 'The definition of each model that a run computed.', '{
    "run_id": "The run.",
    "effective_from": "The first day of this version. NULL: always.",
    "definition": "Its settings, with every default filled in.",
    "code_version": "The version of riskdb, with a digest of its source."}');

CREATE OR REPLACE VIEW reporting.run_loads AS
SELECT r.id AS run_id, l.* FROM store.run r JOIN reporting.loads l ON l.load_id <= r.last_load;

DO $$
DECLARE
    words constant jsonb := (SELECT jsonb_object_agg(attname, col_description(attrelid, attnum))
                             FROM pg_attribute WHERE attrelid = 'reporting.loads'::regclass);
BEGIN
    CALL store.describe('run_loads', 'Every source that a run could see.', words || '{"run_id": "The run."}');
END $$;

CREATE OR REPLACE FUNCTION compliance.explain(day date, portfolio text, category text, explanation text, who text DEFAULT NULL)
RETURNS bigint LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    explained constant bigint := (SELECT count(*) FROM store.current_exception e WHERE (e.portfolio, e.date) = ($2, $1));
    nearest constant date := (SELECT date FROM store.current_exception e WHERE e.portfolio = $2
                              ORDER BY abs(date - $1) LIMIT 1);
BEGIN
    IF explained = 0 THEN
        RAISE EXCEPTION '"%" has no exception dated %. %', $2, $1,
            coalesce('Its nearest is dated ' || nearest || '.', 'See reporting.exceptions for the names and days.');
    END IF;
    IF (btrim($3) <> '' AND btrim($4) <> '') IS NOT TRUE THEN
        RAISE EXCEPTION 'An explanation needs both a category and a text.';
    END IF;
    INSERT INTO store.explanation (date, portfolio, category, explanation, recorded_by)
    VALUES ($1, $2, $3, $4, coalesce($5, session_user));
    RETURN explained;
END $$;

COMMENT ON FUNCTION compliance.explain IS 'Explains all of a portfolio''s exceptions of one day. Returns their number.';

-- The breaches of loaded limits, and of the limits of funds' regimes.
CREATE OR REPLACE VIEW store.breach AS
SELECT as_of, portfolio, limit_name, utilisation FROM reporting.breaches
UNION ALL SELECT as_of, portfolio, regime || ' VaR', utilisation FROM reporting.fund_limits WHERE is_breach;

CREATE OR REPLACE FUNCTION compliance.acknowledge(day date, portfolio text, comment text, who text DEFAULT NULL)
RETURNS bigint LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    breached text[];
    uses double precision[];
BEGIN
    SELECT array_agg(limit_name ORDER BY limit_name, utilisation), array_agg(utilisation ORDER BY limit_name, utilisation)
    INTO breached, uses FROM store.breach b WHERE (b.portfolio, b.as_of) = ($2, $1);
    IF breached IS NULL THEN
        RAISE EXCEPTION '"%" is over no limit as of %. See reporting.breaches for the names and days.', $2, $1;
    END IF;
    IF ($3 ~ '\S') IS NOT TRUE THEN
        RAISE EXCEPTION 'An acknowledgement needs a comment. Say what is being done about the breach.';
    END IF;
    INSERT INTO store.acknowledgement (date, portfolio, limits, utilisations, comment, recorded_by)
    VALUES ($1, $2, breached, uses, $3, coalesce($4, session_user));
    RETURN cardinality(breached);
END $$;

-- A new function is open to everyone until this.
REVOKE ALL ON FUNCTION compliance.acknowledge FROM PUBLIC;
COMMENT ON FUNCTION compliance.acknowledge IS 'Acknowledges all of a portfolio''s breaches of one day. Returns their number.';

CREATE OR REPLACE VIEW reporting.acknowledgements AS
SELECT date AS as_of, portfolio, comment, recorded_by AS acknowledged_by, login, recorded_at AS acknowledged_at, limits,
       utilisations
FROM store.named_acknowledgement;

CALL store.describe('acknowledgements', 'What people have said of the limit breaches of a portfolio and day.', '{
    "as_of": "The day of the breaches.",
    "comment": "What is being done about them.",
    "acknowledged_by": "Who acknowledged them.",
    "acknowledged_at": "When.",
    "limits": "The names of the limits that were breached at that moment. It covers no other.",
    "utilisations": "The use of each of those limits at that moment, as a fraction. It covers no higher use."}');

CREATE OR REPLACE VIEW reporting.unacknowledged_breaches AS
SELECT * FROM store.breach b
WHERE NOT EXISTS (
    SELECT FROM (SELECT portfolio, date, unnest(limits) AS limit_name, unnest(utilisations) AS utilisation
                 FROM store.named_acknowledgement) a
    WHERE (a.portfolio, a.date, a.limit_name) = (b.portfolio, b.as_of, b.limit_name)
      AND b.utilisation <= a.utilisation * (1 + 1e-9));

CALL store.describe('unacknowledged_breaches', 'The breaches of limits, and of the regimes of funds, that nobody has acknowledged at their present size.', '{
    "utilisation": "The use of the limit, as a fraction."}');

CREATE OR REPLACE FUNCTION compliance.sign_off(day date, who text DEFAULT NULL)
RETURNS date LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    published date;
BEGIN
    -- Lock.RUN and Lock.PUBLICATION of riskdb.store.server.database, so that no run is under way.
    PERFORM pg_advisory_xact_lock(x'7269736B03'::bigint), pg_advisory_xact_lock(x'7269736B04'::bigint);
    published := greatest((SELECT max(as_of) FROM store.current_light), (SELECT max(as_of) FROM store.current_failure),
                          (SELECT max(as_of) FROM store.current_standardised_total));
    IF ($1 <= published) IS NOT TRUE THEN
        RAISE EXCEPTION '% is not published yet: %.', $1, coalesce('the last day is ' || published, 'nothing is');
    END IF;
    INSERT INTO store.signoff (through, last_run, last_load, recorded_by)
    SELECT $1, (SELECT max(run_id) FROM store.outcome WHERE status = 'published'),
           (SELECT max(id) FROM store.load), coalesce($2, session_user)
    WHERE NOT EXISTS (SELECT FROM store.signoff WHERE through >= $1);
    RETURN (SELECT max(through) FROM store.signoff);
END $$;

COMMENT ON FUNCTION compliance.sign_off IS 'Closes every day through this one. Returns the last closed day.';

CREATE OR REPLACE VIEW reporting.explanations AS
SELECT date, portfolio, category, explanation, recorded_by AS explained_by, login, recorded_at AS explained_at,
       known_to IS NULL AS is_latest
FROM history.explanation WHERE NOT is_renamed;

CALL store.describe('explanations', 'Every explanation that was recorded, with those that later ones replace.', '{
    "is_latest": "Whether it is the one that reporting.exceptions shows."}');

CREATE OR REPLACE VIEW reporting.unexplained_exceptions AS
SELECT date, e.as_of, portfolio, model, basis, currency, var_1d, pnl, excess, a.summary
FROM reporting.exceptions e LEFT JOIN store.current_analysis a USING (portfolio, date)
WHERE is_official AND confidence = 0.99 AND explanation IS NULL;

CALL store.describe('unexplained_exceptions', 'The exceptions of official models at 99% that nobody has explained.', '{
    "summary": "The largest causes of the computed loss, in words."}');

CREATE OR REPLACE VIEW reporting.signoffs AS
SELECT through, recorded_by AS signed_by, login, recorded_at AS signed_at, last_run AS last_run_id FROM store.signoff;

CALL store.describe('signoffs', 'Each sign-off. The days through the latest are closed.', '{
    "through": "The last day that it closes.",
    "signed_by": "Who signed.",
    "signed_at": "When. Give it to a _known_at function to see what was signed.",
    "last_run_id": "The last run that was published by then."}');

CREATE OR REPLACE VIEW reporting.revisions AS
SELECT old.as_of, old.portfolio, old.model, old.confidence, old.var_1d AS old_var_1d, new.var_1d AS new_var_1d,
       r.run_id, run.reason, old.es_1d AS old_es_1d, new.es_1d AS new_es_1d, old.run_id AS old_run_id,
       run.started_by AS restated_by, o.finished_at AS restated_at,
       EXISTS (SELECT FROM store.signoff s WHERE s.through >= old.as_of AND s.last_run < r.run_id) AS was_signed_off,
       run.login
FROM store.outcome o
JOIN store.run ON run.id = o.run_id
-- A run replaces estimates only on its own days. OFFSET 0 keeps the plan to those days, in the runs that replaced any.
CROSS JOIN LATERAL (
    SELECT id, run_id, as_of, portfolio, model, confidence, var_1d, es_1d FROM store.estimate
    WHERE o.replaces <> '{}' AND run_id = ANY (o.replaces) AND as_of BETWEEN run.first_day AND run.last_day
    UNION ALL
    SELECT id, run_id, as_of, portfolio, model, confidence, var_1d, NULL FROM store.external
    WHERE o.replaces <> '{}' AND run_id = ANY (o.replaces) OFFSET 0) old
JOIN store.replaced r ON (r.run_id, r.row_id) = (o.run_id, old.id)
LEFT JOIN (SELECT run_id, as_of, portfolio, model, confidence, var_1d, es_1d FROM store.estimate
           UNION ALL SELECT run_id, as_of, portfolio, model, confidence, var_1d, NULL FROM store.external) new
    ON (new.portfolio, new.as_of, new.model, new.confidence, new.run_id)
     = (old.portfolio, old.as_of, old.model, old.confidence, r.run_id)
WHERE o.status = 'published' AND (old.var_1d, old.es_1d) IS DISTINCT FROM (new.var_1d, new.es_1d);

CREATE OR REPLACE VIEW reporting.restatements AS
SELECT as_of, portfolio, model, confidence, CASE WHEN is_var THEN old_value END AS old_var_1d,
       CASE WHEN is_var THEN new_value END AS new_var_1d, run_id, reason, old_es_1d, new_es_1d, old_run_id,
       started_by AS restated_by, finished_at AS restated_at, login, figure, subject, old_value, new_value, c.changes
FROM (SELECT *, figure IN ('estimates', 'external_var') AS is_var FROM store.restated) c
JOIN store.run r ON r.id = c.run_id JOIN store.outcome USING (run_id);

DO $$
DECLARE
    words constant jsonb := '{
        "old_var_1d": "One-day VaR as it was published before.",
        "new_var_1d": "One-day VaR as this run published it. NULL where it withdrew the figure.",
        "old_es_1d": "Expected shortfall as it was published before.",
        "new_es_1d": "Expected shortfall as this run published it.",
        "run_id": "The run that made the change.",
        "old_run_id": "The run that had published the old figure.",
        "reason": "The text given with --reason.",
        "restated_by": "The operating-system user who started the run.",
        "restated_at": "When the run was published.",
        "was_signed_off": "Whether the day was closed by then."}';
BEGIN
    CALL store.describe('revisions', 'Every published VaR or ES that a later run changed.', words);
    CALL store.describe('restatements', 'Every figure of a closed day that a run has added, changed or withdrawn.', words || '{
        "as_of": "The closed day. For P&L and exceptions, the day of the P&L.",
        "old_var_1d": "One-day VaR as it was published before. NULL where the figure is no VaR, or is new.",
        "figure": "The view that shows the figure, such as estimates, pnl, exceptions, traffic_light, capital or breaches.",
        "subject": "Which of the figures of the day it is: a basis, a stress, an instrument, a finding, or a measure.",
        "old_value": "Its main number before: VaR, P&L, the count of exceptions, the charge, the excess over a limit, or the limit. NULL: there was none.",
        "new_value": "That number afterwards. NULL: there is none.",
        "changes": "Each stored column that differs, with its old and its new value. NULL where the figure was added or withdrawn."}');
END $$;
