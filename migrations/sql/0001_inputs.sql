-- Inputs. A load only adds rows; what is in force for a run is the newest version up to the run's last load.

CREATE FUNCTION store.refuse_change() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    RAISE EXCEPTION '% on %.% is refused: the record is never overwritten', TG_OP, TG_TABLE_SCHEMA, TG_TABLE_NAME
        USING HINT = 'Load a correction, or compute the day again.', ERRCODE = 'insufficient_privilege';
END $$;

CREATE PROCEDURE store.guard(VARIADIC tables text[]) LANGUAGE plpgsql AS $$
DECLARE
    guarded text;
BEGIN
    FOREACH guarded IN ARRAY tables LOOP
        EXECUTE format('CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON store.%I '
                       'FOR EACH STATEMENT EXECUTE FUNCTION store.refuse_change()', guarded);
    END LOOP;
END $$;

-- Loads take turns, so their numbers are in the order of their commits and one number pins them all. A load
-- is written in one transaction with all its rows.
CREATE TABLE store.load (
    id integer PRIMARY KEY,
    loaded_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    loaded_by text NOT NULL,
    origin text NOT NULL,
    sources jsonb NOT NULL,
    -- No figure of an earlier day can depend on this load.
    affects_from date NOT NULL
);

-- The names of factors and instruments, numbered for the arrays below.
CREATE TABLE store.symbol (
    id integer PRIMARY KEY,
    name text COLLATE "C" NOT NULL UNIQUE,
    block integer NOT NULL GENERATED ALWAYS AS (id / 128) STORED
);

CREATE TABLE store.definition (
    kind text NOT NULL,
    name text COLLATE "C" NOT NULL,
    effective_from date NOT NULL,
    load_id integer NOT NULL,
    terms jsonb NOT NULL,
    PRIMARY KEY (kind, name, effective_from, load_id)
);

-- The values that one load added or changed on one day, for one block of factors. A row for each value would make a
-- window of a large book ten times as slow to read.
CREATE TABLE store.price (
    date date NOT NULL,
    block integer NOT NULL,
    load_id integer NOT NULL,
    factors integer[] NOT NULL,
    levels double precision[] NOT NULL CHECK (cardinality(levels) = cardinality(factors)),
    PRIMARY KEY (date, block, load_id)
);
CREATE INDEX ON store.price (block);

-- A portfolio's whole holdings from one day on, in the order of the instruments' names. A size is a quantity or an
-- amount. Zeros are not kept, so empty arrays close the portfolio.
CREATE TABLE store.snapshot (
    portfolio text COLLATE "C" NOT NULL,
    date date NOT NULL,
    load_id integer NOT NULL,
    instruments integer[] NOT NULL,
    sizes double precision[] NOT NULL CHECK (cardinality(sizes) = cardinality(instruments)),
    is_amount boolean[] NOT NULL CHECK (cardinality(is_amount) = cardinality(instruments)),
    PRIMARY KEY (portfolio, date, load_id)
);
CREATE INDEX ON store.snapshot (date);
ALTER TABLE store.snapshot ALTER instruments SET STORAGE EXTERNAL, ALTER sizes SET STORAGE EXTERNAL;

-- The firm's own P&L, and other systems' VaR.
CREATE TABLE store.loaded_pnl (
    portfolio text COLLATE "C" NOT NULL,
    date date NOT NULL,
    load_id integer NOT NULL,
    actual double precision,
    hypothetical double precision,
    PRIMARY KEY (portfolio, date, load_id)
);
CREATE INDEX ON store.loaded_pnl (load_id);

CREATE TABLE store.loaded_var (
    portfolio text COLLATE "C" NOT NULL,
    date date NOT NULL,
    model text COLLATE "C" NOT NULL,
    confidence double precision NOT NULL,
    load_id integer NOT NULL,
    var_1d double precision NOT NULL,
    PRIMARY KEY (portfolio, date, model, confidence, load_id)
);
CREATE INDEX ON store.loaded_var (load_id);

-- What people record. `recorded_by` is as the client says, and `login` as the database knows.
CREATE TABLE store.explanation (
    id bigint GENERATED ALWAYS AS IDENTITY,
    date date NOT NULL,
    portfolio text COLLATE "C" NOT NULL,
    category text NOT NULL,
    explanation text NOT NULL,
    recorded_by text NOT NULL,
    login text NOT NULL DEFAULT session_user,
    recorded_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    PRIMARY KEY (portfolio, date, id)
);

CREATE TABLE store.signoff (
    through date PRIMARY KEY,
    last_run integer NOT NULL,
    recorded_by text NOT NULL,
    login text NOT NULL DEFAULT session_user,
    recorded_at timestamptz NOT NULL DEFAULT clock_timestamp()
);

CALL store.guard('load', 'symbol', 'definition', 'price', 'snapshot', 'loaded_pnl', 'loaded_var', 'explanation',
                 'signoff');

-- The three roles. Only the owner can read this table; the operator reads the reader's row, for `riskdb sql`.
CREATE TABLE store.login (
    purpose text PRIMARY KEY,
    role text NOT NULL,
    password text NOT NULL
);
CREATE VIEW store.reader WITH (security_barrier) AS SELECT * FROM store.login WHERE purpose = 'reader';
