-- Results. Workers add rows under a run's number; they count once the run has an outcome of 'published'. A later run
-- never changes a row: it lists it in store.replaced.

CREATE TABLE store.run (
    id integer PRIMARY KEY,
    started_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    started_by text NOT NULL,
    last_load integer NOT NULL REFERENCES store.load,
    code_version text NOT NULL,
    settings jsonb NOT NULL,
    models jsonb NOT NULL,
    first_day date NOT NULL,
    last_day date NOT NULL,
    reason text,
    -- What was asked for: the days that were to be brought up to date, and the portfolios unless it was all.
    asked daterange,
    portfolios text[],
    -- The names of the tests in the arrays of this run's statistics, and why each can be undefined.
    tests text[] NOT NULL,
    test_reasons text[] NOT NULL
);

CREATE TABLE store.outcome (
    run_id integer PRIMARY KEY REFERENCES store.run,
    status text NOT NULL CHECK (status IN ('published', 'failed')),
    finished_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    message text,
    -- The earlier runs that have a row which this one replaces.
    replaces integer[] NOT NULL DEFAULT '{}',
    -- Whether it backtested all the P&L and VaR that had been loaded.
    is_complete boolean NOT NULL DEFAULT false
);

-- Written with a batch's rows. A batch that Dask repeats finds its entry, and adds nothing.
CREATE TABLE store.batch (
    run_id integer NOT NULL REFERENCES store.run,
    number integer NOT NULL,
    PRIMARY KEY (run_id, number)
);

CREATE SEQUENCE store.row_id CACHE 1000;

-- The tables of figures have no foreign keys, which would make COPY several times as slow. The key of store.batch is
-- checked once for all the rows of a batch. Their checks refuse NaN, which sorts above infinity.
CREATE TABLE store.replaced (
    row_id bigint NOT NULL,
    run_id integer NOT NULL,
    old_run_id integer NOT NULL,
    PRIMARY KEY (row_id, run_id)
);
CREATE INDEX ON store.replaced (run_id, old_run_id);

CREATE TABLE store.estimate (
    id bigint NOT NULL DEFAULT nextval('store.row_id'),
    run_id integer NOT NULL,
    as_of date NOT NULL,
    confidence double precision NOT NULL,
    market_value double precision NOT NULL,
    var_1d double precision NOT NULL,
    es_1d double precision NOT NULL,
    var_10d double precision NOT NULL,
    is_official boolean NOT NULL,
    portfolio text COLLATE "C" NOT NULL,
    model text COLLATE "C" NOT NULL,
    currency text COLLATE "C" NOT NULL,
    note text NOT NULL,
    CONSTRAINT finite CHECK (abs(market_value) + abs(var_1d) + abs(es_1d) + abs(var_10d) < 'Infinity')
);
CREATE INDEX ON store.estimate (as_of);
CREATE INDEX ON store.estimate (portfolio, as_of);

CREATE TABLE store.pnl (
    id bigint NOT NULL DEFAULT nextval('store.row_id'),
    hypothetical double precision NOT NULL CHECK (abs(hypothetical) < 'Infinity'),
    run_id integer NOT NULL,
    date date NOT NULL,
    as_of date NOT NULL,
    portfolio text COLLATE "C" NOT NULL,
    currency text COLLATE "C" NOT NULL
);
CREATE INDEX ON store.pnl (date);
CREATE INDEX ON store.pnl (portfolio, date);

-- A model's probability of a P&L no higher than this one. It counts only beside that very P&L.
CREATE TABLE store.probability (
    id bigint NOT NULL DEFAULT nextval('store.row_id'),
    pnl double precision NOT NULL,
    p_value double precision NOT NULL CHECK (p_value BETWEEN 0 AND 1),
    run_id integer NOT NULL,
    as_of date NOT NULL,
    portfolio text COLLATE "C" NOT NULL,
    model text COLLATE "C" NOT NULL
);
CREATE INDEX ON store.probability (as_of, portfolio);

CREATE TABLE store.failure (
    id bigint NOT NULL DEFAULT nextval('store.row_id'),
    run_id integer NOT NULL,
    as_of date NOT NULL,
    -- The day of the positions: as_of, or for a P&L the day before.
    held_on date NOT NULL,
    portfolio text COLLATE "C" NOT NULL,
    -- Empty where it is the day's P&L that failed.
    model text COLLATE "C" NOT NULL,
    reason text NOT NULL
);
CREATE INDEX ON store.failure (as_of);
CREATE INDEX ON store.failure (portfolio, as_of);

CREATE TABLE store.exception (
    id bigint NOT NULL DEFAULT nextval('store.row_id'),
    confidence double precision NOT NULL,
    -- Under some regimes, a day that lacks one of these two is an exception.
    var_1d double precision,
    pnl double precision CHECK (-pnl > var_1d),
    p_value double precision CHECK (p_value BETWEEN 0 AND 1),
    run_id integer NOT NULL,
    date date NOT NULL,
    as_of date NOT NULL,
    is_official boolean NOT NULL,
    is_disregarded boolean NOT NULL,
    portfolio text COLLATE "C" NOT NULL,
    model text COLLATE "C" NOT NULL,
    currency text COLLATE "C" NOT NULL,
    basis text COLLATE "C" NOT NULL
);
CREATE INDEX ON store.exception (date);
-- A backfill stores this table and the next two portfolio by portfolio. Without the condition, which always holds,
-- PostgreSQL 18 would search the whole of this index for one day's rows.
CREATE INDEX ON store.exception (portfolio, date) WHERE portfolio IS NOT NULL;

CREATE TABLE store.light (
    id bigint NOT NULL DEFAULT nextval('store.row_id'),
    run_id integer NOT NULL,
    as_of date NOT NULL,
    multiplier double precision NOT NULL,
    observations integer NOT NULL,
    hypothetical integer NOT NULL,
    actual integer,
    counted integer NOT NULL,
    at_quarter_end integer NOT NULL,
    is_complete boolean NOT NULL,
    portfolio text COLLATE "C" NOT NULL,
    model text COLLATE "C" NOT NULL,
    zone text COLLATE "C" NOT NULL,
    -- A bit for each of the observations, so that the next day's count needs this row alone.
    record bytea NOT NULL,
    -- Likewise for actual P&L and for what is disregarded, if there is any.
    more_records bytea
);
CREATE INDEX ON store.light (as_of);
CREATE INDEX ON store.light (portfolio, as_of) WHERE portfolio IS NOT NULL;

-- The same at 97.5%, under FRTB.
CREATE TABLE store.desk_light (LIKE store.light INCLUDING ALL);

CREATE TABLE store.pla (
    id bigint NOT NULL DEFAULT nextval('store.row_id'),
    run_id integer NOT NULL,
    as_of date NOT NULL,
    spearman double precision,
    ks double precision NOT NULL,
    observations integer NOT NULL,
    portfolio text COLLATE "C" NOT NULL,
    zone text COLLATE "C" NOT NULL
);
CREATE INDEX ON store.pla (portfolio, as_of);

-- Loaded P&L and VaR, as a run backtested them. A P&L with no as_of has no day before it to be tested against.
CREATE TABLE store.booked (
    id bigint NOT NULL DEFAULT nextval('store.row_id'),
    actual double precision,
    hypothetical double precision,
    run_id integer NOT NULL,
    date date NOT NULL,
    as_of date,
    portfolio text COLLATE "C" NOT NULL,
    currency text COLLATE "C" NOT NULL
);
CREATE INDEX ON store.booked (date);
CREATE INDEX ON store.booked (portfolio, date);

CREATE TABLE store.external (
    id bigint NOT NULL DEFAULT nextval('store.row_id'),
    confidence double precision NOT NULL,
    var_1d double precision NOT NULL,
    run_id integer NOT NULL,
    as_of date NOT NULL,
    portfolio text COLLATE "C" NOT NULL,
    model text COLLATE "C" NOT NULL,
    currency text COLLATE "C" NOT NULL
);
CREATE INDEX ON store.external (portfolio, as_of);

-- What was behind the P&L of a day with an exception, the largest losses first.
CREATE TABLE store.analysis (
    id bigint NOT NULL DEFAULT nextval('store.row_id'),
    run_id integer NOT NULL,
    date date NOT NULL,
    as_of date NOT NULL,
    portfolio text COLLATE "C" NOT NULL,
    summary text NOT NULL,
    instruments text[] COLLATE "C" NOT NULL,
    instrument_pnl double precision[] NOT NULL,
    factors text[] COLLATE "C" NOT NULL,
    factor_pnl double precision[] NOT NULL,
    changes double precision[] NOT NULL,
    sigmas double precision[] NOT NULL
);
CREATE INDEX ON store.analysis (date);
CREATE INDEX ON store.analysis (portfolio, date) WHERE portfolio IS NOT NULL;

-- An official estimate's figures on its stress period, or the reason for none.
CREATE TABLE store.stressed (
    id bigint NOT NULL DEFAULT nextval('store.row_id'),
    svar_10d double precision CHECK (abs(svar_10d) < 'Infinity'),
    es_full double precision,
    es_reduced double precision,
    es_stressed double precision,
    imcc_whole double precision,
    imcc_classes double precision,
    imcc double precision CHECK (imcc < 'Infinity'),
    run_id integer NOT NULL,
    as_of date NOT NULL,
    stress_from date,
    stress_to date,
    portfolio text COLLATE "C" NOT NULL,
    model text COLLATE "C" NOT NULL,
    reason text NOT NULL
);
CREATE INDEX ON store.stressed (as_of);
CREATE INDEX ON store.stressed (portfolio, as_of);

CREATE TABLE store.capital (
    id bigint NOT NULL DEFAULT nextval('store.row_id'),
    run_id integer NOT NULL,
    as_of date NOT NULL,
    var_10d double precision NOT NULL,
    var_10d_avg double precision NOT NULL,
    multiplier double precision NOT NULL,
    -- Stressed VaR, or under FRTB the IMCC.
    stressed double precision,
    stressed_avg double precision,
    model_charge double precision,
    charge double precision CHECK (charge >= 0),
    rwa double precision CHECK (rwa < 'Infinity'),
    is_ruled boolean NOT NULL,
    lacks text NOT NULL,
    portfolio text COLLATE "C" NOT NULL,
    model text COLLATE "C" NOT NULL,
    regime text COLLATE "C" NOT NULL,
    currency text COLLATE "C" NOT NULL
);
CREATE INDEX ON store.capital (as_of);
CREATE INDEX ON store.capital (portfolio, as_of) WHERE portfolio IS NOT NULL;

-- The arrays have an element for each of the run's tests. A row for each would outnumber a large book's estimates.
CREATE TABLE store.statistic (
    id bigint NOT NULL DEFAULT nextval('store.row_id'),
    confidence double precision NOT NULL,
    run_id integer NOT NULL,
    as_of date NOT NULL,
    portfolio text COLLATE "C" NOT NULL,
    model text COLLATE "C" NOT NULL,
    basis text COLLATE "C" NOT NULL,
    period text COLLATE "C" NOT NULL,
    observations integer[] NOT NULL,
    statistics double precision[] NOT NULL,
    p_values double precision[] NOT NULL
);
CREATE INDEX ON store.statistic (as_of);
CREATE INDEX ON store.statistic (portfolio, as_of);

-- One way of splitting an official estimate. The standalone figures are those of children, and otherwise empty.
CREATE TABLE store.attribution (
    id bigint NOT NULL DEFAULT nextval('store.row_id'),
    confidence double precision NOT NULL,
    run_id integer NOT NULL,
    as_of date NOT NULL,
    portfolio text COLLATE "C" NOT NULL,
    model text COLLATE "C" NOT NULL,
    breakdown text COLLATE "C" NOT NULL,
    names text[] COLLATE "C" NOT NULL,
    var_1d double precision[] NOT NULL,
    es_1d double precision[] NOT NULL,
    standalone_var_1d double precision[] NOT NULL,
    standalone_es_1d double precision[] NOT NULL
);
CREATE INDEX ON store.attribution (as_of);
CREATE INDEX ON store.attribution (portfolio, as_of);

CREATE TABLE store.scenario (
    id bigint NOT NULL DEFAULT nextval('store.row_id'),
    pnl double precision NOT NULL CHECK (abs(pnl) < 'Infinity'),
    run_id integer NOT NULL,
    as_of date NOT NULL,
    rank integer NOT NULL,
    scenario_date date NOT NULL,
    portfolio text COLLATE "C" NOT NULL,
    model text COLLATE "C" NOT NULL
);
CREATE INDEX ON store.scenario (as_of);
CREATE INDEX ON store.scenario (portfolio, as_of);

CREATE TABLE store.stress (
    id bigint NOT NULL DEFAULT nextval('store.row_id'),
    pnl double precision CHECK (abs(pnl) < 'Infinity'),
    run_id integer NOT NULL,
    as_of date NOT NULL,
    portfolio text COLLATE "C" NOT NULL,
    model text COLLATE "C" NOT NULL,
    stress text COLLATE "C" NOT NULL,
    reason text NOT NULL CHECK ((pnl IS NULL) = (reason <> ''))
);
CREATE INDEX ON store.stress (as_of);
CREATE INDEX ON store.stress (portfolio, as_of);

CALL store.guard('run', 'outcome', 'batch', 'replaced');

-- Which days are computed, so that planning a run reads no figures. It is bookkeeping and no part of the record: each
-- publication rewrites it. Bit i of a set of days is the day origin + i.
CREATE TABLE store.progress (
    portfolios text[] NOT NULL,
    origin date NOT NULL,
    models text[] NOT NULL,
    done bytea[] NOT NULL,
    failed bytea[] NOT NULL,
    fresh bytea[] NOT NULL
);

-- The rows that count now. Each view reads one table and tests it without a join, so that max(as_of) and
-- ORDER BY ... LIMIT use an index as they would on a plain table. IS NOT NULL tells the planner that nearly all pass.
CREATE VIEW store.unpublished AS
SELECT id FROM store.run WHERE NOT EXISTS (SELECT FROM store.outcome WHERE run_id = id AND status = 'published');

CREATE SCHEMA history;
COMMENT ON SCHEMA history IS 'Every version, with the time in which it stood. The _known_at functions read it.';

DO $$
DECLARE
    figures text;
BEGIN
    FOREACH figures IN ARRAY ARRAY['estimate', 'pnl', 'probability', 'failure', 'exception', 'light', 'capital',
                                   'statistic', 'attribution', 'scenario', 'stress', 'desk_light', 'pla', 'booked',
                                   'external', 'analysis', 'stressed'] LOOP
        CALL store.guard(figures);
        EXECUTE format($view$
            CREATE VIEW store.%I AS
            SELECT * FROM store.%I f
            WHERE CASE WHEN f.run_id = ANY (ARRAY(SELECT id FROM store.unpublished)) THEN NULL
                       WHEN f.run_id <> ALL (ARRAY(SELECT DISTINCT unnest(replaces) FROM store.outcome)) THEN true
                       WHEN NOT EXISTS (SELECT FROM store.replaced r WHERE r.row_id = f.id
                                        AND r.run_id <> ALL (ARRAY(SELECT id FROM store.unpublished))) THEN true
                  END IS NOT NULL
        $view$, 'current_' || figures, figures);
        EXECUTE format($view$
            CREATE VIEW history.%1$I AS
            SELECT f.*, o.finished_at AS known_from,
                   CASE WHEN f.run_id = ANY (ARRAY(SELECT DISTINCT unnest(replaces) FROM store.outcome)) THEN (
                       SELECT min(later.finished_at) FROM store.replaced r JOIN store.outcome later USING (run_id)
                       WHERE r.row_id = f.id AND later.status = 'published') END AS known_to
            FROM store.%1$I f JOIN store.outcome o ON o.run_id = f.run_id AND o.status = 'published'
        $view$, figures);
    END LOOP;
END $$;
