-- The day of the replaced row, which a sign-off is checked against. An entry with another day replaces nothing.
-- It is NULL in the entries of format 1.
ALTER TABLE store.replaced ADD day date, ADD CONSTRAINT has_day CHECK (day IS NOT NULL) NOT VALID;

-- The column that dates a table of figures.
CREATE FUNCTION store.dated_by(name text) RETURNS text LANGUAGE sql STABLE AS $$
    SELECT coalesce(max(attname::text), 'as_of') FROM pg_attribute
    WHERE attrelid = format('store.%I', $1)::regclass AND attname = 'date' $$;

-- Makes a table into a table of figures: it gets the guard against changes, the view store.current_ of the rows that
-- count now, and a view in the schema history. Call it again after adding a column.
CREATE PROCEDURE store.add_figure(name text) LANGUAGE plpgsql AS $procedure$
DECLARE
    -- A view can only gain columns at its end, so those that the history already has keep their places.
    columns constant text := (
        SELECT string_agg(quote_ident(attname), ', ' ORDER BY place)
        FROM (SELECT attname, min(place) AS place FROM (
                  SELECT attname, attnum + CASE WHEN attrelid = to_regclass(format('history.%I', name)) THEN 0 ELSE 2000 END
                  FROM pg_attribute WHERE attnum > 0 AND NOT attisdropped
                   AND attrelid IN (to_regclass(format('store.%I', name)), to_regclass(format('history.%I', name)))
                  UNION ALL VALUES ('known_from', 4000), ('known_to', 4001)) listed (attname, place)
              GROUP BY attname) placed);
BEGIN
    EXECUTE format('DROP TRIGGER IF EXISTS append_only ON store.%I', name);
    CALL store.guard(name);
    -- The view reads one table and tests it without a join, so that max(as_of) and ORDER BY ... LIMIT use an index as
    -- they would on a plain table. IS NOT NULL tells the planner that nearly all rows pass.
    EXECUTE format($view$
        CREATE OR REPLACE VIEW store.%I AS
        SELECT * FROM store.%I f
        WHERE CASE WHEN f.run_id = ANY (ARRAY(SELECT id FROM store.unpublished)) THEN NULL
                   WHEN f.run_id <> ALL (ARRAY(SELECT DISTINCT unnest(replaces) FROM store.outcome)) THEN true
                   WHEN NOT EXISTS (SELECT FROM store.replaced r WHERE r.row_id = f.id AND (r.day = f.%I) IS NOT FALSE
                                    AND r.run_id <> ALL (ARRAY(SELECT id FROM store.unpublished))) THEN true
              END IS NOT NULL
    $view$, 'current_' || name, name, store.dated_by(name));
    EXECUTE format($view$
        CREATE OR REPLACE VIEW history.%1$I AS
        SELECT %2$s FROM (
            SELECT f.*, o.finished_at AS known_from,
                   CASE WHEN f.run_id = ANY (ARRAY(SELECT DISTINCT unnest(replaces) FROM store.outcome)) THEN (
                       SELECT min(later.finished_at) FROM store.replaced r JOIN store.outcome later USING (run_id)
                       WHERE r.row_id = f.id AND (r.day = f.%3$I) IS NOT FALSE AND later.status = 'published') END AS known_to
            FROM store.%1$I f JOIN store.outcome o ON o.run_id = f.run_id AND o.status = 'published') versions
    $view$, name, columns, store.dated_by(name));
END $procedure$;

-- The parts of the charge. Generating them fills in the stored rows, which no UPDATE may touch.
ALTER TABLE store.capital
    ADD var_charge double precision GENERATED ALWAYS AS (
        CASE WHEN regime <> 'frtb' THEN greatest(var_10d, multiplier * var_10d_avg, 0) END) STORED,
    ADD stressed_charge double precision GENERATED ALWAYS AS (
        CASE WHEN stressed IS NOT NULL THEN greatest(stressed, multiplier * stressed_avg, 0) END) STORED,
    ADD rwa_factor double precision NOT NULL DEFAULT 12.5,
    -- Which figure the column `stressed` holds.
    ADD stressed_measure text COLLATE "C" NOT NULL GENERATED ALWAYS AS (
        CASE WHEN regime = 'frtb' THEN 'imcc' ELSE 'svar_10d' END) STORED;
ALTER TABLE store.capital
    ALTER var_charge DROP EXPRESSION, ALTER stressed_charge DROP EXPRESSION, ALTER stressed_measure DROP EXPRESSION,
    ALTER rwa_factor DROP DEFAULT;

-- The share of the gross value that an estimate covers. NULL is all of it.
ALTER TABLE store.estimate ADD coverage double precision CHECK (coverage > 0 AND coverage <= 1);
-- A regime without capital has no multiplier. Its rows in store.capital only say which model was official.
ALTER TABLE store.capital ALTER multiplier DROP NOT NULL;
ALTER TABLE store.light ALTER multiplier DROP NOT NULL;

-- The positions that an official estimate leaves out.
CREATE TABLE store.unmodelled (
    id bigint NOT NULL DEFAULT nextval('store.row_id'),
    run_id integer NOT NULL,
    as_of date NOT NULL,
    value double precision NOT NULL,
    share double precision NOT NULL,
    portfolio text COLLATE "C" NOT NULL,
    model text COLLATE "C" NOT NULL,
    instrument text COLLATE "C" NOT NULL,
    reason text NOT NULL
);

-- A fund's VaR, which is computed with its official estimate.
--   tested_var, benchmark_var: at the level and horizon that the fund is tested on.
--   history: the days of history of the model.
CREATE TABLE store.fund_var (
    id bigint NOT NULL DEFAULT nextval('store.row_id'),
    run_id integer NOT NULL,
    as_of date NOT NULL,
    var_20d double precision,
    tested_var double precision,
    benchmark_var double precision,
    benchmark_value double precision,
    active_var_1d double precision,
    active_var_20d double precision,
    history integer NOT NULL,
    portfolio text COLLATE "C" NOT NULL,
    model text COLLATE "C" NOT NULL,
    benchmark text COLLATE "C" NOT NULL,
    note text NOT NULL,
    reason text NOT NULL
);

-- The loaded net assets that stood on the day of an official estimate.
CREATE TABLE store.net_assets (
    id bigint NOT NULL DEFAULT nextval('store.row_id'),
    run_id integer NOT NULL,
    as_of date NOT NULL,
    nav double precision NOT NULL,
    nav_date date NOT NULL,
    portfolio text COLLATE "C" NOT NULL,
    model text COLLATE "C" NOT NULL
);

-- A fund's VaR against its regime's limit, which is a ratio if it has a benchmark and otherwise a percentage.
-- breach_since, days_in_breach and overdue_on are a Breach of riskdb/regulation/funds.py, which the next day continues.
CREATE TABLE store.fund_limit (
    id bigint NOT NULL DEFAULT nextval('store.row_id'),
    run_id integer NOT NULL,
    as_of date NOT NULL,
    nav double precision,
    var_percent double precision,
    benchmark_var_percent double precision,
    ratio double precision,
    var_limit double precision,
    overshootings integer NOT NULL,
    breach_since date,
    days_in_breach integer NOT NULL,
    overdue_on date,
    is_tested boolean NOT NULL,
    portfolio text COLLATE "C" NOT NULL,
    model text COLLATE "C" NOT NULL
);

-- A message continues a sentence that has named the fund, so that it stays true when the fund is renamed.
CREATE TABLE store.fund_finding (
    id bigint NOT NULL DEFAULT nextval('store.row_id'),
    run_id integer NOT NULL,
    as_of date NOT NULL,
    portfolio text COLLATE "C" NOT NULL,
    finding text COLLATE "C" NOT NULL,
    message text NOT NULL
);

-- Loaded P&L that has no day before it is a finding.
CREATE INDEX ON store.booked (run_id) WHERE as_of IS NULL;

DO $$
DECLARE
    name text;
BEGIN
    FOREACH name IN ARRAY ARRAY['unmodelled', 'fund_var', 'net_assets', 'fund_limit', 'fund_finding'] LOOP
        EXECUTE format('CREATE INDEX ON store.%1$I (as_of); CREATE INDEX ON store.%1$I (portfolio, as_of)', name);
        CALL store.add_figure(name);
    END LOOP;
    FOREACH name IN ARRAY ARRAY['estimate', 'pnl', 'probability', 'failure', 'exception', 'light', 'capital', 'statistic',
                                'attribution', 'scenario', 'stress', 'desk_light', 'pla', 'booked', 'external',
                                'analysis', 'stressed'] LOOP
        CALL store.add_figure(name);
    END LOOP;
END $$;
