CREATE OR REPLACE VIEW reporting.findings AS
SELECT d.effective_from AS date, d.name AS factor,
       CASE d.kind WHEN 'block' THEN 'blocking' ELSE 'warning' END AS severity, d.terms ->> 'message' AS message,
       d.terms ->> 'check' AS finding, (d.terms ->> 'value')::double precision AS value,
       NULL::text COLLATE "C" AS portfolio, d.load_id, NULL::integer AS run_id
FROM store.current_definition d WHERE d.kind IN ('block', 'warning', 'revision') AND d.terms ? 'message'
UNION ALL
SELECT date, CASE WHEN finding <> 'positions' THEN name END, 'warning', message, finding, NULL,
       CASE WHEN finding = 'positions' THEN name END, NULL, run_id
FROM (SELECT DISTINCT ON (date, name, finding = 'positions') * FROM store.notice
      WHERE run_id <> ALL (ARRAY(SELECT id FROM store.unpublished)) AND finding <> 'calendar'
      ORDER BY date, name, finding = 'positions', run_id DESC, message) n
WHERE NOT CASE WHEN finding = 'positions'
               THEN EXISTS (SELECT FROM store.snapshot s WHERE (s.portfolio, s.date) = (n.name, n.date))
               ELSE EXISTS (SELECT FROM store.symbol s JOIN store.price p USING (block)
                            WHERE s.name = n.name AND p.date = n.date AND s.id = ANY (p.factors)) END
UNION ALL
-- A calendar that is about to end is named once for each day, until holidays of that year or a later one are loaded.
SELECT date, NULL, 'warning', message, finding, NULL, NULL, NULL, run_id
FROM (SELECT DISTINCT ON (date, name) * FROM store.notice
      WHERE run_id <> ALL (ARRAY(SELECT id FROM store.unpublished)) AND finding = 'calendar'
      ORDER BY date, name, run_id DESC) n
WHERE NOT EXISTS (SELECT FROM reporting.holidays h JOIN store.run r ON r.id = n.run_id
                  WHERE h.calendar = n.name AND h.load_id > r.last_load AND h.date >= date_trunc('year', n.date::timestamp));
