-- The database's own guard on the record, which holds for any client.
--
-- A figure can be added or replaced only under a run that has not ended, and it counts only once that run is published.
-- Publishing finds what the run does to closed days. Without a reason it is refused, and with one it is listed.

CREATE OR REPLACE VIEW store.figure_table AS
SELECT t.relname::text AS name FROM pg_class t JOIN pg_attribute a ON a.attrelid = t.oid AND a.attname = 'run_id'
WHERE t.relnamespace = 'store'::regnamespace AND t.relkind = 'r' AND to_regclass(format('history.%I', t.relname)) IS NOT NULL;

-- A transaction with an older snapshot would not see a sign-off or a publication that it had waited for.
CREATE OR REPLACE FUNCTION store.require_latest_snapshot() RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    IF current_setting('transaction_isolation') <> 'read committed' THEN
        RAISE EXCEPTION 'The record can be written only at the isolation level READ COMMITTED.';
    END IF;
END $$;

-- The client gives a name. The login and the time are the database's own.
CREATE OR REPLACE FUNCTION store.stamp() RETURNS trigger LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN jsonb_populate_record(NEW, jsonb_build_object('login', session_user, TG_ARGV[0], clock_timestamp()));
END $$;

CREATE OR REPLACE TRIGGER stamp BEFORE INSERT ON store.load FOR EACH ROW EXECUTE FUNCTION store.stamp('loaded_at');
CREATE OR REPLACE TRIGGER stamp BEFORE INSERT ON store.run FOR EACH ROW EXECUTE FUNCTION store.stamp('started_at');

-- A limit under the number of an earlier load would count as one that a closed day was signed off with.
CREATE OR REPLACE FUNCTION store.check_limit() RETURNS trigger LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    -- Lock.LOAD of riskdb.store.server.database.
    PERFORM pg_advisory_xact_lock(x'7269736B02'::bigint), store.require_latest_snapshot();
    IF NEW.load_id <= (SELECT max(id) FROM store.load) THEN
        RAISE EXCEPTION 'Load % is already stored, so no limit can be added to it.', NEW.load_id
            USING HINT = 'Use riskdb load.', ERRCODE = 'insufficient_privilege';
    END IF;
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER check_limit AFTER INSERT ON store.definition
FOR EACH ROW WHEN (NEW.kind = 'limit') EXECUTE FUNCTION store.check_limit();

-- Refuses rows that belong to no run in progress, and notes the first day that each run writes in each table.
CREATE OR REPLACE FUNCTION store.note_rows() RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    written record;
BEGIN
    -- Lock.PUBLICATION of riskdb.store.server.database.
    PERFORM pg_advisory_xact_lock_shared(x'7269736B04'::bigint), store.require_latest_snapshot();
    FOR written IN EXECUTE format('SELECT run_id, min(%s) AS first_day FROM added GROUP BY 1', TG_ARGV[0]) LOOP
        IF NOT EXISTS (SELECT FROM store.run WHERE id = written.run_id)
           OR EXISTS (SELECT FROM store.outcome WHERE run_id = written.run_id) THEN
            RAISE EXCEPTION 'Run % is not in progress, so nothing can be added to it.', written.run_id
                USING HINT = 'Use riskdb run.', ERRCODE = 'insufficient_privilege';
        END IF;
        INSERT INTO store.touched VALUES (written.run_id, TG_TABLE_NAME, written.first_day);
    END LOOP;
    RETURN NULL;
END $$;

DO $$
DECLARE
    guarded record;
BEGIN
    FOR guarded IN SELECT name, store.dated_by(name) AS day FROM store.figure_table
                   UNION ALL VALUES ('replaced', 'day'), ('restated_limits', $day$date 'infinity'$day$) LOOP
        EXECUTE format('CREATE OR REPLACE TRIGGER note_rows AFTER INSERT ON store.%I REFERENCING NEW TABLE AS added '
                       'FOR EACH STATEMENT EXECUTE FUNCTION store.note_rows(%L)', guarded.name, guarded.day);
    END LOOP;
END $$;

-- Lists the rows of one table that a run adds or replaces, from one day through the last closed one.
CREATE OR REPLACE PROCEDURE store.list_restated(run integer, name text, first_day date, closed date) LANGUAGE plpgsql AS $procedure$
DECLARE
    -- The view that shows each table, and the column that has its main number.
    shown constant jsonb := coalesce('{
        "estimate": ["estimates", "var_1d"], "external": ["external_var", "var_1d"], "pnl": ["pnl", "hypothetical"],
        "booked": ["pnl", "actual"], "probability": ["backtest", "p_value"], "exception": ["exceptions", "pnl"],
        "light": ["traffic_light", "counted"], "desk_light": ["desk_backtests", "counted"],
        "capital": ["capital", "charge"], "stressed": ["stressed", "svar_10d"], "stress": ["stresses", "pnl"],
        "pla": ["pnl_attribution", "spearman"], "scenario": ["worst_scenarios", "pnl"], "failure": ["failures"],
        "statistic": ["statistics"], "attribution": ["contributions"], "analysis": ["exception_causes"],
        "unmodelled": ["unmodelled", "value"], "fund_var": ["fund_limits", "var_20d"], "fund_finding": ["findings"],
        "fund_limit": ["fund_limits", "var_percent"], "net_assets": ["fund_limits", "nav"],
        "holding": ["holdings"], "sensitivity": ["sensitivities"], "instrument_sensitivity": ["instrument_sensitivities"],
        "var_change": ["var_changes"], "pnl_part": ["pnl_explained"], "pnl_10d": ["backtest_10d", "pnl"],
        "statistic_10d": ["statistics_10d", "p_too_many"], "non_modellable": ["non_modellable", "loss"],
        "regime_finding": ["findings"], "standardised": ["standardised", "medium"],
        "standardised_total": ["standardised_totals", "charge"], "standardised_bucket": ["standardised_buckets", "medium"],
        "standardised_share": ["standardised_shares"], "standardised_sensitivity": ["standardised_sensitivities"]
    }'::jsonb -> name, jsonb_build_array(name));
    -- A probability belongs to the P&L of the next day, which may still be open.
    is_closed constant text := format('f.%I BETWEEN $2 AND $3', store.dated_by(name)) || CASE WHEN name = 'probability'
        THEN ' AND EXISTS (SELECT FROM store.current_pnl p WHERE p.portfolio = f.portfolio AND p.as_of = f.as_of
                           AND p.date BETWEEN f.as_of AND $3)' ELSE '' END;
BEGIN
    EXECUTE format($query$
        WITH written AS MATERIALIZED (
            SELECT false AS is_new, portfolio, f.%2$I AS day, to_jsonb(f) AS figure FROM store.%4$I f
            WHERE %3$s AND EXISTS (SELECT FROM store.replaced r WHERE (r.run_id, r.row_id, r.day) = ($1, f.id, f.%2$I))
            UNION ALL
            SELECT true, portfolio, f.%2$I, to_jsonb(f) FROM store.%1$I f WHERE %3$s AND run_id = $1),
        keyed AS (
            SELECT *, CASE WHEN %1$L <> 'capital' THEN coalesce(figure ->> 'model', '') ELSE '' END AS model_key,
                   coalesce(figure ->> 'confidence', '') AS level,
                   concat_ws(', ', CASE WHEN %1$L = 'booked' THEN 'loaded' END, figure ->> 'basis', figure ->> 'stress',
                             figure ->> 'breakdown', figure ->> 'period', figure ->> 'rank', figure ->> 'instrument',
                             figure ->> 'finding', figure ->> 'factor', figure ->> 'risk_class', figure ->> 'measure',
                             figure ->> 'bucket', CASE WHEN $4 ->> 0 = 'fund_limits' THEN $4 ->> 1 END) AS subject
            FROM written)
        INSERT INTO store.restated
        SELECT $1, day, portfolio, $4 ->> 0, nullif(coalesce(later.figure, earlier.figure) ->> 'model', ''),
               nullif(level, '')::double precision, nullif(subject, ''),
               (earlier.figure ->> ($4 ->> 1))::double precision, (later.figure ->> ($4 ->> 1))::double precision,
               CASE WHEN %1$L = 'estimate' THEN (earlier.figure ->> 'es_1d')::double precision END,
               CASE WHEN %1$L = 'estimate' THEN (later.figure ->> 'es_1d')::double precision END,
               (earlier.figure ->> 'run_id')::integer,
               (SELECT jsonb_object_agg(key, jsonb_build_array(earlier.figure -> key, value))
                FROM jsonb_each(later.figure - ARRAY['id', 'run_id', 'record', 'more_records'])
                WHERE earlier.figure -> key <> value)
        FROM (SELECT * FROM keyed WHERE NOT is_new) earlier
        FULL JOIN (SELECT * FROM keyed WHERE is_new) later USING (portfolio, day, model_key, level, subject)
    $query$, name, store.dated_by(name), is_closed, 'current_' || name) USING run, first_day, closed, shown;
END $procedure$;

-- The use of limits on the closed days that a run restates.
CREATE OR REPLACE FUNCTION store.restated_limit_use(run integer) RETURNS SETOF store.earlier_limit_use LANGUAGE sql AS $$
SELECT as_of, portfolio, concat_ws(' ', coalesce(stress, measure), factor, curve, risk_class), confidence, limit_amount, used
FROM (SELECT portfolio AS name, min(first_day) AS first_day
      FROM (SELECT portfolio, as_of AS first_day FROM store.restated
            WHERE run_id = $1 AND figure IN ('estimates', 'capital', 'stresses', 'fund_limits', 'sensitivities')
            UNION ALL SELECT portfolio, '-infinity' FROM store.restated_limits WHERE run_id = $1) own GROUP BY 1) restated
JOIN reporting.limit_use ON portfolio = name AND as_of BETWEEN first_day AND (SELECT max(through) FROM store.signoff) $$;

CREATE OR REPLACE FUNCTION store.before_outcome() RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    closed date;
    changed record;
BEGIN
    IF NEW.status = 'published' THEN
        PERFORM pg_advisory_xact_lock(x'7269736B04'::bigint), store.require_latest_snapshot();
        IF EXISTS (SELECT FROM store.outcome WHERE run_id = NEW.run_id) THEN
            RAISE EXCEPTION 'Run % has already ended.', NEW.run_id USING ERRCODE = 'insufficient_privilege';
        END IF;
        closed := (SELECT max(through) FROM store.signoff);
        FOR changed IN SELECT name, min(first_day) AS first_day
                       FROM store.figure_table JOIN store.touched ON figures IN (name, 'replaced')
                       WHERE run_id = NEW.run_id AND first_day <= closed GROUP BY name LOOP
            CALL store.list_restated(NEW.run_id, changed.name, changed.first_day, closed);
        END LOOP;
        SELECT * INTO changed FROM (
            SELECT figure, portfolio, as_of FROM store.restated WHERE run_id = NEW.run_id
            UNION ALL SELECT 'limits', portfolio, closed FROM store.restated_limits WHERE run_id = NEW.run_id) c LIMIT 1;
        IF FOUND THEN
            IF (SELECT reason ~ '\S' FROM store.run WHERE id = NEW.run_id) IS NOT TRUE THEN
                RAISE EXCEPTION 'The days through % are signed off, and run % would change the % of "%" on %. It needs a reason.',
                    closed, NEW.run_id, changed.figure, changed.portfolio, changed.as_of
                    USING HINT = 'Use riskdb run --reason TEXT.', ERRCODE = 'insufficient_privilege';
            END IF;
            INSERT INTO store.earlier_limit_use SELECT * FROM store.restated_limit_use(NEW.run_id);
        END IF;
    END IF;
    NEW.replaces := ARRAY(SELECT DISTINCT old_run_id FROM store.replaced WHERE run_id = NEW.run_id AND NEW.status = 'published');
    NEW.finished_at := clock_timestamp();
    RETURN NEW;
END $$;

-- Breaches are not stored, so they are compared before and after the publication.
CREATE OR REPLACE FUNCTION store.after_outcome() RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    -- A worker of a failed run may have committed its rows after that run's outcome.
    DELETE FROM store.touched WHERE run_id IN (SELECT run_id FROM store.outcome);
    IF NEW.status = 'published' AND (EXISTS (SELECT FROM store.restated WHERE run_id = NEW.run_id)
                                     OR EXISTS (SELECT FROM store.restated_limits WHERE run_id = NEW.run_id)) THEN
        WITH earlier AS (DELETE FROM store.earlier_limit_use RETURNING *, coalesce(confidence, 0) AS level)
        INSERT INTO store.restated (run_id, as_of, portfolio, figure, confidence, subject, old_value, new_value)
        SELECT NEW.run_id, as_of, portfolio, figure, nullif(level, 0), subject, old_value, new_value
        FROM earlier
        FULL JOIN (SELECT *, coalesce(confidence, 0) AS level FROM store.restated_limit_use(NEW.run_id)) later
            USING (as_of, portfolio, subject, level)
        CROSS JOIN LATERAL (VALUES
            ('limit_use', earlier.limit_amount, later.limit_amount),
            ('breaches', nullif(greatest(earlier.used - earlier.limit_amount, 0), 0),
                         nullif(greatest(later.used - later.limit_amount, 0), 0))) c (figure, old_value, new_value)
        WHERE old_value IS DISTINCT FROM new_value;
    END IF;
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER before_outcome BEFORE INSERT ON store.outcome FOR EACH ROW EXECUTE FUNCTION store.before_outcome();
CREATE OR REPLACE TRIGGER after_outcome AFTER INSERT ON store.outcome FOR EACH ROW EXECUTE FUNCTION store.after_outcome();

-- Nobody else may attach these to a table of their own, where they would run with the owner's rights.
REVOKE ALL ON FUNCTION store.note_rows, store.before_outcome, store.after_outcome FROM PUBLIC;
