-- Data findings. Those on values are definitions, written with the load that they check. Those on what is absent
-- depend on a calendar, and are written by a run.

CREATE TABLE store.notice (
    run_id integer NOT NULL,
    date date NOT NULL,
    -- A factor, or for the finding 'positions' a portfolio.
    name text COLLATE "C" NOT NULL,
    finding text NOT NULL,
    message text NOT NULL
);
CREATE INDEX ON store.notice (date);
CALL store.guard('notice');

CREATE VIEW reporting.findings AS
SELECT d.effective_from AS date, d.name AS factor,
       CASE d.kind WHEN 'block' THEN 'blocking' ELSE 'warning' END AS severity, d.terms ->> 'message' AS message,
       d.terms ->> 'check' AS finding, (d.terms ->> 'value')::double precision AS value,
       NULL::text COLLATE "C" AS portfolio, d.load_id, NULL::integer AS run_id
FROM store.current_definition d WHERE d.kind IN ('block', 'warning', 'revision') AND d.terms ? 'message'
UNION ALL
SELECT date, CASE WHEN finding <> 'positions' THEN name END, 'warning', message, finding, NULL,
       CASE WHEN finding = 'positions' THEN name END, NULL, run_id
FROM (SELECT DISTINCT ON (date, name, finding = 'positions') * FROM store.notice
      WHERE run_id <> ALL (ARRAY(SELECT id FROM store.unpublished))
      ORDER BY date, name, finding = 'positions', run_id DESC, message) n
WHERE NOT CASE WHEN finding = 'positions'
               THEN EXISTS (SELECT FROM store.snapshot s WHERE (s.portfolio, s.date) = (n.name, n.date))
               ELSE EXISTS (SELECT FROM store.symbol s JOIN store.price p USING (block)
                            WHERE s.name = n.name AND p.date = n.date AND s.id = ANY (p.factors)) END;

CREATE VIEW reporting.acceptances AS
SELECT d.effective_from AS date, d.name AS factor, (d.terms ->> 'value')::double precision AS value,
       d.terms ->> 'reason' AS reason, l.loaded_by AS accepted_by, l.loaded_at AS accepted_at, d.load_id
FROM store.definition d JOIN store.load l ON l.id = d.load_id WHERE d.kind = 'acceptance';

CREATE VIEW reporting.splits AS
SELECT s.effective_from AS date, s.name AS factor, (s.terms ->> 'ratio')::double precision AS ratio,
       EXISTS (SELECT FROM store.current_definition u
               WHERE (u.kind, u.name, u.effective_from) = ('unadjusted', s.name, s.effective_from)
                 AND u.terms ? 'ratio') AS is_applied, s.load_id
FROM store.current_definition s WHERE s.kind = 'split';

CALL store.describe('findings', 'What the data checks find wrong or doubtful. A row goes when its cause does.', '{
    "date": "The day of the value, or of its absence.",
    "factor": "The factor. NULL where positions did not arrive.",
    "severity": "blocking: the value is kept out of risk until it is corrected or accepted. Otherwise warning.",
    "message": "What was found, and what to do.",
    "finding": "unit_slip, spike, split, adjusted, unchanged, not_positive, revision, stale, missing or positions.",
    "value": "The value in question, where there is one.",
    "portfolio": "The portfolio whose positions did not arrive. Otherwise NULL.",
    "load_id": "The load that gave rise to a finding on a value.",
    "run_id": "The run that found something absent."}');

CALL store.describe('acceptances', 'The blocked values that a person has cleared with riskdb accept.', '{
    "date": "The day of the value.",
    "factor": "The factor.",
    "value": "The value that was accepted. Another for the same day is checked afresh.",
    "reason": "The text given with --reason.",
    "accepted_by": "The operating-system user who accepted it.",
    "accepted_at": "When it was accepted."}');

CALL store.describe('splits', 'The share splits in force.', '{
    "date": "The first day on which the new shares are quoted.",
    "factor": "The price that splits.",
    "ratio": "The new shares for each old one.",
    "is_applied": "False where the prices are already adjusted for it."}');
