-- What each portfolio holds on a day. The function reads only what a reader may, and is plain SQL, so that a condition on
-- its rows narrows the work.
CREATE OR REPLACE FUNCTION reporting.positions_on(day date)
RETURNS TABLE (portfolio text, instrument text, quantity double precision, amount double precision, amount_currency text,
               holders text[], snapshot_date date)
LANGUAGE sql STABLE AS $$
WITH RECURSIVE own AS MATERIALIZED (
    SELECT DISTINCT ON (p.portfolio) p.portfolio, CASE WHEN has_begun THEN p.parent END AS parent,
           CASE WHEN has_begun THEN p.currency END AS currency
    FROM reporting.portfolios p, LATERAL (SELECT (p.effective_from > $1) IS NOT TRUE AS has_begun) dated
    ORDER BY p.portfolio, has_begun DESC, p.effective_from DESC NULLS LAST),
-- Each portfolio with all that are in it, itself included, and the currency that each of those inherits.
tree AS (
    SELECT own.portfolio AS holder, ARRAY[own.portfolio] AS lineage,
           coalesce(currency, (SELECT settings ->> 'base_currency' FROM reporting.runs WHERE status = 'published'
                               ORDER BY run_id DESC LIMIT 1)) AS currency
    FROM own WHERE parent IS NULL
    UNION ALL
    SELECT own.portfolio, lineage || own.portfolio, coalesce(own.currency, tree.currency)
    FROM tree JOIN own ON own.parent = tree.holder),
split AS MATERIALIZED (
    SELECT coalesce(i.instrument, s.factor) AS instrument, s.date, s.ratio
    FROM reporting.splits s CROSS JOIN LATERAL (
        SELECT instrument FROM reporting.instruments WHERE factor = s.factor AND type IN ('linear', 'future')
        UNION SELECT NULL WHERE NOT EXISTS (SELECT FROM reporting.instruments WHERE instrument = s.factor)) i
    WHERE s.is_applied AND s.date <= $1)
SELECT above.name, held.name,
       sum(h.size * coalesce((SELECT exp(sum(ln(ratio::numeric)))::double precision FROM split
                              WHERE split.instrument = held.name AND split.date > s.date), 1))
           FILTER (WHERE NOT h.is_amount),
       sum(h.size) FILTER (WHERE h.is_amount), CASE WHEN h.is_amount THEN coalesce(stated.name, tree.currency) END,
       array_agg(DISTINCT holder), max(s.date)
FROM tree CROSS JOIN unnest(lineage) AS above (name)
CROSS JOIN LATERAL (
    SELECT * FROM history.snapshot s WHERE s.portfolio = holder AND s.date <= $1 AND NOT s.is_withdrawn AND NOT EXISTS (
        SELECT FROM history.snapshot newer
        WHERE (newer.portfolio, newer.date) = (s.portfolio, s.date) AND newer.load_id > s.load_id)
    ORDER BY s.date DESC LIMIT 1) s
CROSS JOIN unnest(s.instruments, s.sizes, s.is_amount, s.currencies) AS h (id, size, is_amount, currency)
JOIN history.symbol held ON held.id = h.id
LEFT JOIN history.symbol stated ON stated.id = h.currency
GROUP BY 1, 2, 5, h.is_amount $$;

COMMENT ON FUNCTION reporting.positions_on IS
'What each portfolio holds at the close of a day, with all its descendants. Quantities are adjusted for the splits since '
'their snapshot. An instrument has one row for its quantity, and one for each currency in which it is held as an amount. '
'holders are the portfolios whose own positions make up the row, and snapshot_date is the latest of their dates.';
