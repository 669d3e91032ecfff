-- Which versions of the inputs and the explanations count. store.add_figure makes the same two views for a figure.

CREATE OR REPLACE VIEW store.reader WITH (security_barrier) AS SELECT * FROM store.login WHERE purpose = 'reader';

CREATE OR REPLACE VIEW store.unpublished AS
SELECT id FROM store.run WHERE NOT EXISTS (SELECT FROM store.outcome WHERE run_id = id AND status = 'published');

CREATE OR REPLACE VIEW store.current_definition AS
SELECT DISTINCT ON (kind, name, effective_from) * FROM store.definition ORDER BY kind, name, effective_from, load_id DESC;

CREATE OR REPLACE VIEW store.current_price AS TABLE store.price;

CREATE OR REPLACE VIEW store.current_snapshot AS TABLE store.snapshot;

CREATE OR REPLACE VIEW store.current_symbol AS TABLE store.symbol;

CREATE OR REPLACE VIEW history.price AS
SELECT p.*, l.loaded_at AS known_from, NULL::timestamptz AS known_to FROM store.price p JOIN store.load l ON l.id = load_id;

CREATE OR REPLACE VIEW history.snapshot AS
SELECT portfolio, date, load_id, instruments, sizes, is_amount, l.loaded_at AS known_from,
       NULL::timestamptz AS known_to, currencies, given
FROM store.snapshot s JOIN store.load l ON l.id = load_id;

CREATE OR REPLACE VIEW history.symbol AS
SELECT *, '-infinity'::timestamptz AS known_from, NULL::timestamptz AS known_to FROM store.symbol;

CREATE OR REPLACE VIEW history.explanation AS
SELECT *, recorded_at AS known_from, lead(recorded_at) OVER (PARTITION BY portfolio, date ORDER BY id) AS known_to
FROM store.explanation;

CREATE OR REPLACE VIEW store.current_explanation AS SELECT * FROM history.explanation WHERE known_to IS NULL;
