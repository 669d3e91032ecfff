-- The details of an official estimate. Each is one row, whose arrays have an element for each part.

CREATE TABLE store.holding (
    id bigint NOT NULL DEFAULT nextval('store.row_id'),
    run_id integer NOT NULL,
    as_of date NOT NULL,
    portfolio text COLLATE "C" NOT NULL,
    model text COLLATE "C" NOT NULL,
    instruments text[] COLLATE "C" NOT NULL,
    price_currencies text[] COLLATE "C" NOT NULL,
    snapshot_dates date[] NOT NULL,
    quantities double precision[] NOT NULL,
    prices double precision[] NOT NULL,
    market_values double precision[] NOT NULL,
    exposures double precision[] NOT NULL
);

-- An empty curve is none. `years` has the tenors.
CREATE TABLE store.sensitivity (
    id bigint NOT NULL DEFAULT nextval('store.row_id'),
    run_id integer NOT NULL,
    as_of date NOT NULL,
    portfolio text COLLATE "C" NOT NULL,
    model text COLLATE "C" NOT NULL,
    has_vectors boolean NOT NULL,
    factors text[] COLLATE "C" NOT NULL,
    risk_classes text[] COLLATE "C" NOT NULL,
    kinds text[] COLLATE "C" NOT NULL,
    curves text[] COLLATE "C" NOT NULL,
    years double precision[] NOT NULL,
    steps double precision[] NOT NULL,
    delta double precision[] NOT NULL,
    gamma double precision[] NOT NULL
);

CREATE TABLE store.instrument_sensitivity (
    id bigint NOT NULL DEFAULT nextval('store.row_id'),
    run_id integer NOT NULL,
    as_of date NOT NULL,
    portfolio text COLLATE "C" NOT NULL,
    model text COLLATE "C" NOT NULL,
    instruments text[] COLLATE "C" NOT NULL,
    factors text[] COLLATE "C" NOT NULL,
    risk_classes text[] COLLATE "C" NOT NULL,
    instrument_places integer[] NOT NULL,
    factor_places integer[] NOT NULL,
    delta double precision[] NOT NULL,
    gamma double precision[] NOT NULL
);
-- Compressing the numbers would take longer than computing them.
ALTER TABLE store.instrument_sensitivity ALTER instrument_places SET STORAGE EXTERNAL, ALTER factor_places SET STORAGE EXTERNAL,
    ALTER delta SET STORAGE EXTERNAL, ALTER gamma SET STORAGE EXTERNAL;

CREATE TABLE store.window_pnl (
    id bigint NOT NULL DEFAULT nextval('store.row_id'),
    run_id integer NOT NULL,
    as_of date NOT NULL,
    portfolio text COLLATE "C" NOT NULL,
    model text COLLATE "C" NOT NULL,
    scenario_dates date[] NOT NULL,
    pnl double precision[] NOT NULL
);

-- The arrays are of the trades. `summary` has the clauses that reporting.var_changes makes a sentence of.
CREATE TABLE store.var_change (
    id bigint NOT NULL DEFAULT nextval('store.row_id'),
    run_id integer NOT NULL,
    as_of date NOT NULL,
    portfolio text COLLATE "C" NOT NULL,
    model text COLLATE "C" NOT NULL,
    previous_day date NOT NULL,
    positions double precision NOT NULL,
    market double precision NOT NULL,
    scenarios double precision NOT NULL,
    summary text NOT NULL,
    note text NOT NULL,
    instruments text[] COLLATE "C" NOT NULL,
    quantities double precision[] NOT NULL,
    incremental_var_1d double precision[] NOT NULL
);

-- The P&L from previous_day to as_of.
CREATE TABLE store.pnl_part (
    id bigint NOT NULL DEFAULT nextval('store.row_id'),
    run_id integer NOT NULL,
    as_of date NOT NULL,
    portfolio text COLLATE "C" NOT NULL,
    model text COLLATE "C" NOT NULL,
    previous_day date NOT NULL,
    factors text[] COLLATE "C" NOT NULL,
    risk_classes text[] COLLATE "C" NOT NULL,
    in_points boolean[] NOT NULL,
    changes double precision[] NOT NULL,
    factor_pnl double precision[] NOT NULL,
    instruments text[] COLLATE "C" NOT NULL,
    instrument_pnl double precision[] NOT NULL
);

DO $$
DECLARE
    name text;
BEGIN
    FOREACH name IN ARRAY ARRAY['holding', 'sensitivity', 'instrument_sensitivity', 'window_pnl', 'var_change', 'pnl_part'] LOOP
        EXECUTE format('CREATE INDEX ON store.%1$I (as_of); CREATE INDEX ON store.%1$I (portfolio, as_of)', name);
        CALL store.add_figure(name);
    END LOOP;
END $$;

-- What a person has said of a portfolio's breaches of one day. `limits` has the names of those that stood then,
-- and `utilisations` the use of each.
CREATE TABLE store.acknowledgement (
    id bigint GENERATED ALWAYS AS IDENTITY,
    date date NOT NULL,
    portfolio text COLLATE "C" NOT NULL,
    limits text[] COLLATE "C" NOT NULL,
    utilisations double precision[] NOT NULL,
    comment text NOT NULL,
    recorded_by text NOT NULL,
    login text NOT NULL DEFAULT session_user,
    recorded_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    PRIMARY KEY (portfolio, date, id)
);
CALL store.guard('acknowledgement');

-- riskdb/store/views/15_inputs.sql and 90_computed.sql say what these are for.
CREATE SCHEMA inputs;
CREATE SCHEMA computed;
