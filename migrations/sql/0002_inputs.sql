ALTER TABLE store.load ADD notes text[] NOT NULL DEFAULT '{}';

-- Each array is NULL where no holding of the snapshot has such a value, and has -1 for a holding that has none.
--   currencies: the symbol of an amount's currency. For a quantity, a currency that the file stated and that no
--               factors file had confirmed.
--   given: the symbol of the identifiers that the file gave, with tabs between them. They are looked up again when an
--          alias changes.
ALTER TABLE store.snapshot
    ADD currencies integer[] CHECK (cardinality(currencies) = cardinality(instruments)),
    ADD given integer[] CHECK (cardinality(given) = cardinality(instruments));

-- What each load makes outdated: a stage of the run, from the first of the days on which an input changed. The
-- portfolio is NULL where any may be affected.
CREATE TABLE store.effect (
    load_id integer NOT NULL,
    stage text NOT NULL CHECK (stage IN ('daily', 'backtests')),
    portfolio text COLLATE "C",
    first_day date NOT NULL,
    days date[] NOT NULL
);
CREATE INDEX ON store.effect (load_id);
CALL store.guard('effect');

INSERT INTO store.effect
SELECT id, 'daily', NULL, affects_from, ARRAY[affects_from] FROM store.load WHERE affects_from < '9999-12-31'
UNION ALL
SELECT load_id, 'backtests', portfolio, min(date), array_agg(date ORDER BY date)
FROM (SELECT load_id, portfolio, date FROM store.loaded_pnl
      UNION SELECT load_id, portfolio, date FROM store.loaded_var
      UNION SELECT load_id, terms ->> 'portfolio', effective_from FROM store.definition
            WHERE kind IN ('charge', 'ruling')) changed
GROUP BY load_id, portfolio;

-- The view must let go of the column before that can be dropped. It gets its real text at the end of the migration.
CREATE OR REPLACE VIEW reporting.outdated_figures AS
SELECT e.as_of, e.portfolio, e.model, e.currency, e.var_1d, e.run_id, l.id AS load_id, l.loaded_at, false AS is_signed_off
FROM store.estimate e, store.load l WHERE false;
ALTER TABLE store.load DROP affects_from;
