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

CALL store.guard('load', 'symbol', 'definition', 'price', 'snapshot');

-- The login of `riskdb sql`. Only the owner can read this table.
CREATE TABLE store.reader (
    role text PRIMARY KEY,
    password text NOT NULL
);
