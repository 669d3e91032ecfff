-- What the data checks found, and what people have accepted.

CREATE OR REPLACE VIEW reporting.findings AS
SELECT d.effective_from AS date, d.name AS factor,
       CASE d.kind WHEN 'block' THEN 'blocking' ELSE 'warning' END AS severity, d.terms ->> 'message' AS message,
       d.terms ->> 'check' AS finding, (d.terms ->> 'value')::double precision AS value,
       NULL::text COLLATE "C" AS portfolio, d.load_id, NULL::integer AS run_id
FROM store.current_definition d WHERE d.kind IN ('block', 'warning', 'revision', 'doubt', 'cross') AND d.terms ? 'message'
UNION ALL
SELECT d.effective_from, NULL, 'warning', m.value, m.key, NULL, d.name, d.load_id, NULL
FROM store.current_definition d CROSS JOIN jsonb_each_text(d.terms -> 'messages') m WHERE d.kind = 'position_warning'
UNION ALL
SELECT date, CASE WHEN finding <> 'positions' THEN name END, 'warning', message, finding, NULL,
       CASE WHEN finding = 'positions' THEN name END, NULL, run_id
FROM (SELECT DISTINCT ON (date, name, finding = 'positions') * FROM store.notice
      WHERE run_id <> ALL (ARRAY(SELECT id FROM store.unpublished)) AND finding <> 'calendar'
      ORDER BY date, name, finding = 'positions', run_id DESC, message) n
WHERE NOT CASE WHEN finding = 'positions'
               THEN EXISTS (SELECT FROM store.unwithdrawn_snapshot s
                            WHERE (s.portfolio, s.date) = (n.name, n.date))
                    OR NOT EXISTS (SELECT FROM store.current_definition WHERE kind = 'holder' AND name = n.name OFFSET 0)
               ELSE (SELECT levels[array_position(factors, s.id)] <> 'NaN' FROM store.symbol s JOIN store.price p USING (block)
                     WHERE s.name = n.name AND p.date = n.date AND s.id = ANY (p.factors)
                     ORDER BY p.load_id DESC LIMIT 1) IS TRUE END
  -- A rename or a delisting that was loaded after the run explains why that name had no price.
  AND (finding = 'positions' OR NOT EXISTS (
      SELECT FROM (SELECT effective_from, load_id, terms FROM store.current_definition WHERE kind = 'action' OFFSET 0) a
      WHERE a.terms ->> 'factor' = n.name AND a.terms ->> 'kind' IN ('rename', 'delisting') AND a.effective_from <= n.date
        AND a.load_id > (SELECT last_load FROM store.run WHERE id = n.run_id)))
UNION ALL
-- Loaded P&L that lies between two days of its portfolio's calendar has no VaR to be tested against.
SELECT date, NULL, 'warning',
       format('"%s" has a loaded P&L of %s on %s, which is no day of its calendar, so it is not backtested. '
              'Add it to the P&L of the next day, or correct the calendar.',
              portfolio COLLATE "default", round(pnl::numeric, 2), date),
       'untested_pnl', pnl, portfolio,
       (SELECT max(load_id) FROM store.loaded_pnl l WHERE (l.portfolio, l.date) = (b.portfolio, b.date)), NULL
FROM (SELECT *, least(nullif(actual, 0), nullif(hypothetical, 0)) AS pnl FROM store.current_booked WHERE as_of IS NULL) b
WHERE pnl IS NOT NULL AND b.date > (SELECT as_of FROM store.current_pnl p WHERE p.portfolio = b.portfolio AND p.date > b.date
                                    ORDER BY p.date LIMIT 1)
UNION ALL
SELECT as_of, NULL, 'warning', format('"%s" %s', portfolio COLLATE "default", message), finding COLLATE "default", NULL,
       portfolio, NULL, run_id
FROM (SELECT as_of, portfolio, message, finding, run_id FROM store.current_fund_finding
      UNION ALL SELECT as_of, portfolio, message, finding, run_id FROM store.current_regime_finding) of_rules
UNION ALL
-- A calendar that is about to end is named once for each day, until holidays of that year or a later one are loaded.
SELECT date, NULL, 'warning', message, finding, NULL, NULL, NULL, run_id
FROM (SELECT DISTINCT ON (date, name) * FROM store.notice
      WHERE run_id <> ALL (ARRAY(SELECT id FROM store.unpublished)) AND finding = 'calendar'
      ORDER BY date, name, run_id DESC) n
WHERE NOT EXISTS (SELECT FROM reporting.holidays h JOIN store.run r ON r.id = n.run_id
                  WHERE h.calendar = n.name AND h.load_id > r.last_load AND h.date >= date_trunc('year', n.date::timestamp));

CALL store.describe('findings', 'What the data checks find wrong or doubtful, and what the rules ask of a portfolio. A row goes when its cause does.', '{
    "date": "The day of the value or the snapshot, or of its absence. For a whole series, its first day.",
    "factor": "The factor. NULL for a finding on positions, a fund or a calendar.",
    "severity": "blocking: the value is kept out of risk until it is corrected or accepted. Otherwise warning.",
    "message": "What was found, and what to do.",
    "finding": "The name of the check, such as unit_slip, stale or gross_value. The manual lists them all.",
    "value": "The value in question, where there is one.",
    "portfolio": "The portfolio whose positions are doubtful, or did not arrive; or that the rules ask something of. Otherwise NULL.",
    "load_id": "The load that gave rise to a finding on a value or a snapshot.",
    "run_id": "The run that found something absent, or applied the rules."}');

CREATE OR REPLACE VIEW reporting.acceptances AS
SELECT d.effective_from AS date, CASE WHEN d.kind = 'acceptance' THEN d.name END AS factor,
       (d.terms ->> 'value')::double precision AS value, d.terms ->> 'reason' AS reason, l.loaded_by AS accepted_by,
       l.loaded_at AS accepted_at, d.load_id, CASE WHEN d.kind <> 'acceptance' THEN d.name END AS portfolio, l.login
FROM store.definition d JOIN store.load l ON l.id = d.load_id
WHERE d.kind IN ('acceptance', 'position_acceptance') AND l.origin = 'accept' AND l.id NOT IN (TABLE store.withdrawn_load);

CALL store.describe('acceptances', 'The findings that a person has cleared with riskdb accept, unless that is withdrawn.', '{
    "date": "The day of the value or the snapshot.",
    "factor": "The factor. NULL where positions were accepted.",
    "value": "The value that was accepted. Another for the same day is checked afresh.",
    "reason": "The text given with --reason.",
    "accepted_by": "Who accepted it: the operating-system user, or the person who was signed in.",
    "accepted_at": "When it was accepted.",
    "portfolio": "The portfolio whose positions were accepted. Otherwise NULL."}');
