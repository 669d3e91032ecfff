ALTER TABLE store.run ADD login text, ADD calendars jsonb NOT NULL DEFAULT '{}';
ALTER TABLE store.outcome ADD changes text[] NOT NULL DEFAULT '{}';

-- Limits that are loaded after a sign-off do not apply to its days. In format 1 they did, and those stay as they are.
DO $$ BEGIN
    EXECUTE format('ALTER TABLE store.signoff ADD last_load integer NOT NULL DEFAULT %s',
                   (SELECT coalesce(max(id), 0) FROM store.load));
END $$;
ALTER TABLE store.signoff ALTER last_load DROP DEFAULT;

-- The portfolios to whose closed days a run applies the limits that had been loaded by then.
CREATE TABLE store.restated_limits (run_id integer NOT NULL, portfolio text COLLATE "C" NOT NULL);
CREATE INDEX ON store.restated_limits (portfolio);

-- Each change to a closed day. The database itself writes these rows when a run is published.
CREATE TABLE store.restated (
    run_id integer NOT NULL,
    as_of date NOT NULL,
    portfolio text COLLATE "C" NOT NULL,
    figure text NOT NULL,
    model text COLLATE "C",
    confidence double precision,
    subject text,
    old_value double precision,
    new_value double precision,
    old_es_1d double precision,
    new_es_1d double precision,
    old_run_id integer,
    changes jsonb
);
CREATE INDEX ON store.restated (run_id);
INSERT INTO store.restated
SELECT run_id, as_of, portfolio, CASE WHEN old_es_1d IS NULL THEN 'external_var' ELSE 'estimates' END, model, confidence,
       NULL, old_var_1d, new_var_1d, old_es_1d, new_es_1d, old_run_id
FROM reporting.restatements;
CALL store.guard('restated', 'restated_limits');

-- Working tables of the triggers in riskdb/store/views/80_closed_days.sql. They are empty between runs.
CREATE TABLE store.touched (run_id integer NOT NULL, figures text NOT NULL, first_day date NOT NULL);
CREATE TABLE store.earlier_limit_use (
    as_of date NOT NULL,
    portfolio text COLLATE "C" NOT NULL,
    subject text NOT NULL,
    confidence double precision,
    limit_amount double precision,
    used double precision
);

-- What is outdated now. Like store.progress it is bookkeeping: loads add rows, and each publication rewrites it.
-- riskdb/store/figures/outdated.py describes the columns.
CREATE TABLE store.outdated (
    portfolios text[] COLLATE "C" NOT NULL,
    stage text NOT NULL CHECK (stage IN ('daily', 'causes', 'backtests', 'standardised')),
    first_day date NOT NULL,
    last_day date NOT NULL,
    reaches date NOT NULL,
    load_id integer,
    cause text,
    is_planned boolean NOT NULL
);

-- What one run keeps for the next, only to save it time. riskdb/store/figures/kept.py says when a row counts.
CREATE TABLE store.kept (
    portfolio text COLLATE "C" NOT NULL,
    day date NOT NULL,
    data bytea NOT NULL,
    purpose text NOT NULL,
    form text NOT NULL,
    run_id integer NOT NULL,
    PRIMARY KEY (portfolio, purpose)
);
ALTER TABLE store.kept ALTER data SET STORAGE EXTERNAL;

INSERT INTO store.outdated
SELECT array_agg(portfolio), stage, first_day, last_day, '9999-12-31', load_id, NULL, false
FROM (
    SELECT portfolio, CASE WHEN model IS NULL THEN 'backtests' ELSE 'daily' END AS stage, load_id,
           min(as_of) AS first_day, max(as_of) AS last_day
    FROM reporting.outdated_figures GROUP BY 1, 2, 3
    UNION
    -- What no run of all the portfolios has backtested, or what the runs had to leave out of closed days.
    SELECT portfolio, 'backtests', load_id, min(date), '9999-12-31'
    FROM (SELECT load_id, portfolio, date FROM store.loaded_pnl
          UNION SELECT load_id, portfolio, date FROM store.loaded_var
          UNION SELECT load_id, terms ->> 'portfolio', effective_from FROM store.definition
                WHERE kind IN ('charge', 'ruling')) loaded
    WHERE NOT EXISTS (
        SELECT FROM store.run r JOIN store.outcome o ON o.run_id = r.id
        WHERE o.is_complete AND r.last_load >= loaded.load_id
          AND (lower(r.asked) <= loaded.date OR r.reason IS NOT NULL
               OR NOT EXISTS (SELECT FROM store.signoff s WHERE s.through >= loaded.date AND s.last_run < r.id)))
    GROUP BY 1, 3) spans
GROUP BY stage, first_day, last_day, load_id;

-- The view must let go of the column before that can be dropped. It gets its real text at the end of the migration.
CREATE OR REPLACE VIEW reporting.outdated_figures AS
SELECT e.as_of, e.portfolio, e.model, e.currency, e.var_1d, e.run_id, l.id AS load_id, l.loaded_at, false AS is_signed_off
FROM store.estimate e, store.load l WHERE false;
ALTER TABLE store.load DROP affects_from;
ALTER TABLE store.outcome DROP is_complete;
