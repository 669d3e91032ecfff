-- Every version of the inputs, for reading. Whatever computes a figure reads these, so a login that may only read can
-- try a trade, or have a figure computed that is not stored. The schema is internal, like the store.

DO $$
DECLARE
    name text;
BEGIN
    FOREACH name IN ARRAY ARRAY['load', 'definition', 'symbol', 'price', 'snapshot', 'vector_set', 'vector_scenario',
                                'crif_set', 'loaded_pnl', 'loaded_var', 'run'] LOOP
        EXECUTE format('CREATE OR REPLACE VIEW inputs.%1$I AS TABLE store.%1$I', name);
    END LOOP;
END $$;

CREATE OR REPLACE VIEW inputs.revision AS SELECT version_num FROM store.alembic_version;

-- The versions of the snapshots up to a load, without any that a withdrawal had taken back by then.
CREATE OR REPLACE FUNCTION inputs.snapshots_through(last_load integer) RETURNS SETOF inputs.snapshot LANGUAGE sql STABLE AS $$
SELECT * FROM inputs.snapshot s WHERE s.load_id <= $1 AND NOT EXISTS (
    SELECT FROM inputs.snapshot w
    WHERE w.is_withdrawn AND (w.portfolio, w.date) = (s.portfolio, s.date) AND w.load_id BETWEEN s.load_id AND $1 OFFSET 0) $$;
