-- Which versions of the inputs and the explanations count. store.add_figure makes the same two views for a figure.

CREATE OR REPLACE VIEW store.reader WITH (security_barrier) AS SELECT * FROM store.login WHERE purpose = 'reader';

CREATE OR REPLACE VIEW store.unpublished AS
SELECT id FROM store.run WHERE NOT EXISTS (SELECT FROM store.outcome WHERE run_id = id AND status = 'published');

CREATE OR REPLACE VIEW store.current_definition AS
SELECT * FROM (SELECT DISTINCT ON (kind, name, effective_from) * FROM store.definition
               ORDER BY kind, name, effective_from, load_id DESC) newest
WHERE terms <> 'null';

-- The versions of the snapshots, without any that a withdrawal has taken back.
CREATE OR REPLACE VIEW store.unwithdrawn_snapshot AS
SELECT * FROM store.snapshot s WHERE NOT EXISTS (
    SELECT FROM store.snapshot w
    WHERE w.is_withdrawn AND (w.portfolio, w.date) = (s.portfolio, s.date) AND w.load_id >= s.load_id OFFSET 0);

CREATE OR REPLACE VIEW store.withdrawn_load AS
SELECT unnest(out_of_force) AS id FROM store.load WHERE id = (SELECT max(id) FROM store.load WHERE withdraws IS NOT NULL);

CREATE OR REPLACE VIEW store.current_price AS TABLE store.price;

CREATE OR REPLACE VIEW store.current_snapshot AS TABLE store.snapshot;

CREATE OR REPLACE VIEW store.current_symbol AS TABLE store.symbol;

CREATE OR REPLACE VIEW history.price AS
SELECT p.*, l.loaded_at AS known_from, NULL::timestamptz AS known_to FROM store.price p JOIN store.load l ON l.id = load_id;

CREATE OR REPLACE VIEW history.snapshot AS
SELECT portfolio, date, load_id, instruments, sizes, is_amount, l.loaded_at AS known_from,
       NULL::timestamptz AS known_to, currencies, given, is_withdrawn, stated_values, value_currencies
FROM store.snapshot s JOIN store.load l ON l.id = load_id;

CREATE OR REPLACE VIEW history.symbol AS
SELECT *, '-infinity'::timestamptz AS known_from, NULL::timestamptz AS known_to FROM store.symbol;

-- An explanation follows its portfolio through each later change of name.
CREATE OR REPLACE VIEW history.explanation AS
WITH RECURSIVE renamed AS MATERIALIZED (SELECT loaded_at, renames FROM store.load WHERE renames IS NOT NULL),
named AS (
    SELECT id, portfolio, recorded_at AS since FROM store.explanation
    UNION ALL
    SELECT id, renames[2] COLLATE "C", loaded_at FROM named CROSS JOIN LATERAL (
        SELECT * FROM renamed WHERE renames[1] = portfolio AND loaded_at > since ORDER BY loaded_at LIMIT 1) next)
SELECT id, date, n.portfolio, category, explanation, recorded_by, login, recorded_at, since AS known_from,
       least(lead(since) OVER of_name, lead(since) OVER of_explanation) AS known_to,
       lead(since) OVER of_explanation IS NOT NULL AS is_renamed
FROM named n JOIN store.explanation USING (id)
WINDOW of_name AS (PARTITION BY n.portfolio, date ORDER BY since, id), of_explanation AS (PARTITION BY id ORDER BY since);

CREATE OR REPLACE VIEW store.current_explanation AS SELECT * FROM history.explanation WHERE known_to IS NULL;

-- An acknowledgement follows its portfolio too.
CREATE OR REPLACE VIEW store.named_acknowledgement AS
WITH RECURSIVE named AS (
    SELECT id, portfolio, recorded_at AS since FROM store.acknowledgement
    UNION ALL
    SELECT named.id, renames[2] COLLATE "C", loaded_at FROM named CROSS JOIN LATERAL (
        SELECT * FROM renamed WHERE renames[1] = portfolio AND loaded_at > since ORDER BY loaded_at LIMIT 1) next),
renamed AS MATERIALIZED (SELECT loaded_at, renames FROM store.load WHERE renames IS NOT NULL)
SELECT DISTINCT ON (id) id, date, n.portfolio, limits, utilisations, comment, recorded_by, login, recorded_at
FROM named n JOIN store.acknowledgement USING (id) ORDER BY id, since DESC;
