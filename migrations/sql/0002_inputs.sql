-- login: NULL in the loads of format 1.
-- withdraws: the load that this one takes back. out_of_force: all the loads that no longer count once it has.
-- renames: the old and the new name of a portfolio. base_currency: the setting that its files were read with.
ALTER TABLE store.load
    ADD notes text[] NOT NULL DEFAULT '{}', ADD login text, ADD reason text,
    ADD withdraws integer, ADD out_of_force integer[], ADD renames text[], ADD base_currency text;

-- Each array is NULL where no holding of the snapshot has such a value, and has -1 for a holding that has none.
--   currencies: the symbol of an amount's currency. For a quantity, a currency that the file stated and that no
--               factors file had confirmed.
--   given: the symbol of the identifiers that the file gave, with tabs between them. They are looked up again when an
--          alias changes.
--   stated_values, value_currencies: the file's own value of a quantity, or NaN, and the symbol of its currency. They
--          are kept where the instrument is unknown, or the portfolio sets max_unmodelled.
ALTER TABLE store.snapshot
    ADD currencies integer[] CHECK (cardinality(currencies) = cardinality(instruments)),
    ADD given integer[] CHECK (cardinality(given) = cardinality(instruments)),
    ADD stated_values double precision[] CHECK (cardinality(stated_values) = cardinality(instruments)),
    ADD value_currencies integer[] CHECK (cardinality(value_currencies) = cardinality(instruments));

-- A withdrawal adds a version that says that there is no value. It is a price of NaN, a definition whose terms are
-- JSON's null, loaded P&L or VaR of NULL, or a snapshot that is_withdrawn.
ALTER TABLE store.snapshot ADD is_withdrawn boolean NOT NULL DEFAULT false;
ALTER TABLE store.loaded_var ALTER var_1d DROP NOT NULL;
CREATE INDEX ON store.snapshot (portfolio, date) WHERE is_withdrawn;
CREATE INDEX ON store.snapshot (load_id);
CREATE INDEX ON store.definition (kind, name) WHERE terms = 'null';

-- All that each load's files said, with what was stored already. riskdb/store/inputs/stated.py has the format.
CREATE TABLE store.stated (
    load_id integer NOT NULL,
    kind text NOT NULL,
    columns text[],
    series text[] NOT NULL,
    days date[] NOT NULL,
    cells bytea NOT NULL
);
CREATE INDEX ON store.stated (kind, load_id);
CALL store.guard('stated');

-- The vectors of scenario P&L that one portfolio was given for one day. A definition of the kind scenario_pnl names the
-- set by its digest, so a set is stored once, however often it is loaded, withdrawn or renamed.
--   market_values: one for each instrument, and NaN where the file gave none.
--   totals: the sum of the vectors on each scenario date, and NaN where any of them lacks that date.
CREATE TABLE store.vector_set (
    id integer PRIMARY KEY,
    digest text COLLATE "C" NOT NULL UNIQUE,
    load_id integer NOT NULL,
    instruments text[] NOT NULL,
    market_values double precision[] NOT NULL,
    scenario_dates date[] NOT NULL,
    totals double precision[] NOT NULL
);
-- A row for each scenario, so that attribution reads only the scenarios in the tail.
--   pnl: eight bytes for each instrument of the set, as float8send gives them. Such numbers do not compress.
CREATE TABLE store.vector_scenario (
    set_id integer NOT NULL,
    scenario_date date NOT NULL,
    pnl bytea NOT NULL,
    PRIMARY KEY (set_id, scenario_date)
) WITH (toast_tuple_target = 8160);
ALTER TABLE store.vector_scenario ALTER pnl SET STORAGE EXTERNAL;
CALL store.guard('vector_set', 'vector_scenario');
