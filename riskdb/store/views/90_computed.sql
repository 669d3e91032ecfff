-- The views of details once more, with figures that were computed on demand beside the stored ones.
--
-- A page puts the rows that it had computed in the setting riskdb.TABLE of its own transaction, as JSON, and this schema
-- first on its search path. Its queries then need not know which figures are stored. Nobody else sees those rows.

CREATE OR REPLACE PROCEDURE store.offer_computed(tables text[], views text[]) LANGUAGE plpgsql
SET search_path = pg_catalog, pg_temp AS $procedure$
DECLARE
    name text;
    offered text[] := '{}';
BEGIN
    FOREACH name IN ARRAY tables LOOP
        EXECUTE format($view$
            CREATE OR REPLACE VIEW computed.%1$I AS
            TABLE store.%1$I UNION ALL
            SELECT * FROM jsonb_populate_recordset(NULL::store.%2$I, nullif(current_setting(%3$L, true), '')::jsonb) c
            WHERE NOT EXISTS (SELECT FROM store.%1$I s WHERE (s.portfolio, s.as_of) = (c.portfolio, c.as_of) OFFSET 0)
        $view$, 'current_' || name, name, 'riskdb.' || name);
        offered := offered || ('current_' || name);
    END LOOP;
    FOREACH name IN ARRAY views LOOP
        EXECUTE format('CREATE OR REPLACE VIEW computed.%I AS %s', split_part(name, '.', 2), regexp_replace(
            pg_get_viewdef(name::regclass), format('\m(?:store|reporting)\.(%s)\M', array_to_string(offered, '|')), 'computed.\1', 'g'));
        offered := offered || split_part(name, '.', 2);
    END LOOP;
END $procedure$;

CALL store.offer_computed(
    '{attribution, scenario, statistic, holding, sensitivity, instrument_sensitivity, window_pnl, var_change, pnl_part}',
    '{store.contribution, reporting.contributions, reporting.child_contributions, reporting.class_contributions,
      reporting.tag_contributions, reporting.worst_scenarios, reporting.window_pnl, reporting.statistics,
      reporting.holdings, reporting.sensitivities, reporting.instrument_sensitivities, reporting.var_changes,
      reporting.var_change_trades, reporting.pnl_explained, reporting.instrument_pnl}');
