-- Deletes the rows of runs that failed, which no view has ever shown. The guards are off only inside this transaction.
-- A batch writes its entry first, so locking store.batch waits for any worker that has outlived its run.
CREATE FUNCTION store.clear_leftovers() RETURNS void LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET lock_timeout = '5s' AS $$
DECLARE
    failed constant integer[] := ARRAY(SELECT o.run_id FROM store.outcome o WHERE status = 'failed'
                                       AND EXISTS (SELECT FROM store.batch b WHERE b.run_id = o.run_id));
    figures regclass;
BEGIN
    FOR figures IN
        SELECT tgrelid FROM pg_trigger JOIN pg_attribute ON attrelid = tgrelid AND attname = 'run_id'
        WHERE tgfoid = 'store.refuse_change'::regproc AND tgrelid <> 'store.outcome'::regclass AND failed <> '{}'
        ORDER BY tgrelid <> 'store.batch'::regclass
    LOOP
        EXECUTE format('ALTER TABLE %s DISABLE TRIGGER append_only', figures);
        EXECUTE format('DELETE FROM %s WHERE run_id = ANY ($1)', figures) USING failed;
        EXECUTE format('ALTER TABLE %s ENABLE TRIGGER append_only', figures);
    END LOOP;
EXCEPTION WHEN lock_not_available OR deadlock_detected THEN
    NULL;  -- The next run tries again.
END $$;
