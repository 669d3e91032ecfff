CREATE VIEW reporting.holidays AS
SELECT name AS calendar, effective_from AS date, coalesce(terms ->> 'status', 'closed') AS status,
       terms ->> 'name' AS name, load_id
FROM store.current_definition WHERE kind = 'holiday' AND terms ->> 'status' IS DISTINCT FROM 'usual';

CALL store.describe('holidays', 'The days that holidays files add to a calendar, or remove from it.', '{
    "calendar": "An exchange code, or weekdays.",
    "date": "The day.",
    "status": "closed for a holiday, and open for a day on which the market trades after all.",
    "name": "What the file calls the day."}');

CREATE VIEW reporting.aliases AS
SELECT * FROM (
    SELECT name AS alias, terms ->> 'instrument' COLLATE "C" AS instrument,
           nullif(effective_from, '0001-01-01') AS effective_from,
           lead(effective_from) OVER (PARTITION BY name ORDER BY effective_from) - 1 AS effective_to, load_id
    FROM store.current_definition WHERE kind = 'alias') a
WHERE instrument IS NOT NULL;

CALL store.describe('aliases', 'The identifiers by which a file of positions may name an instrument.', '{
    "alias": "An ISIN, a CUSIP, a SEDOL, the ticker of a vendor, or any other name.",
    "instrument": "The instrument, price factor or currency that it stands for.",
    "effective_from": "The first date of the snapshots to which it applies. NULL: always.",
    "effective_to": "The last such date. NULL: it has no end."}');

ALTER TABLE store.load ADD notes text[] NOT NULL DEFAULT '{}';

CREATE VIEW reporting.load_notes AS
SELECT l.id AS load_id, l.loaded_at, l.origin, n.note FROM store.load l CROSS JOIN unnest(l.notes) AS n (note);

CALL store.describe('load_notes', 'What each load said beside its findings, such as the columns that it left out.', '{
    "load_id": "The load; see reporting.loads.",
    "loaded_at": "When it was stored.",
    "origin": "Where it came from, such as files, inbox or feed.",
    "note": "What a person should know of it."}');
