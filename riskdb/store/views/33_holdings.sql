-- What each portfolio holds on a day. The function reads only what a reader may, and is plain SQL, so that a condition on
-- its rows narrows the work.
CREATE OR REPLACE FUNCTION reporting.positions_on(day date)
RETURNS TABLE (portfolio text, instrument text, quantity double precision, amount double precision, amount_currency text,
               holders text[], snapshot_date date)
LANGUAGE sql STABLE AS $$
WITH RECURSIVE base AS (
    SELECT settings ->> 'base_currency' FROM reporting.runs WHERE status = 'published' ORDER BY run_id DESC LIMIT 1),
own AS MATERIALIZED (
    SELECT DISTINCT ON (p.portfolio) p.portfolio, CASE WHEN has_begun THEN p.parent END AS parent,
           CASE WHEN has_begun THEN p.currency END AS currency
    FROM reporting.portfolios p, LATERAL (SELECT (p.effective_from > $1) IS NOT TRUE AS has_begun) dated
    ORDER BY p.portfolio, has_begun DESC, p.effective_from DESC NULLS LAST),
-- Each portfolio with all that are in it, itself included, and the currency that each of those inherits.
tree AS (
    SELECT own.portfolio AS holder, ARRAY[own.portfolio] AS lineage, coalesce(currency, (TABLE base)) AS currency
    FROM own WHERE parent IS NULL
    UNION ALL
    SELECT own.portfolio, lineage || own.portfolio, coalesce(own.currency, tree.currency)
    FROM tree JOIN own ON own.parent = tree.holder),
-- The names that each renamed share has had. An action under one of them applies under all.
renames AS MATERIALIZED (SELECT date, factor, new_factor FROM reporting.actions WHERE kind = 'rename'),
same_share (factor, name) AS (
    SELECT own, own FROM renames, unnest(ARRAY[factor, new_factor]) own
    UNION
    SELECT s.factor, other FROM same_share s JOIN renames r ON s.name IN (r.factor, r.new_factor),
           unnest(ARRAY[r.factor, r.new_factor]) other),
-- Where an action is loaded under several names, that of the name which the share had on the day prevails.
of_share AS (
    SELECT DISTINCT ON (1, 2, 3, 6) a.date, coalesce(s.name, a.factor) AS factor, a.kind, a.amount, a.ratio, a.new_factor
    FROM (SELECT date, factor, kind, amount, ratio, new_factor FROM reporting.actions
          WHERE kind IN ('rename', 'spin_off', 'delisting')
          UNION ALL
          SELECT date, factor, 'split', NULL, ratio, NULL FROM reporting.splits WHERE is_applied OR is_adjusted) a
    LEFT JOIN same_share s ON s.factor = a.factor AND a.kind <> 'rename'
    WHERE a.date <= $1
    ORDER BY 1, 2, 3, 6, a.factor = CASE WHEN s.name IS NOT NULL THEN (
        SELECT CASE WHEN r.date <= a.date THEN r.new_factor ELSE r.factor END
        FROM renames r JOIN same_share own ON (own.factor, own.name) = (a.factor, r.factor)
        ORDER BY abs(r.date - a.date), r.date LIMIT 1) END DESC),
-- What each corporate action makes of an instrument: a row for each part, with the multiples of a quantity and of an
-- amount. `turn` orders the actions. riskdb/valuation/conversions.py does the same for a run.
action AS MATERIALIZED (
    SELECT dense_rank() OVER (ORDER BY a.date, array_position('{rename, split, spin_off, delisting}', a.kind), a.new_factor) AS turn,
           a.date, a.kind, i.name AS source, part.*
    FROM of_share a JOIN reporting.factors f USING (factor)
    CROSS JOIN LATERAL (
        SELECT instrument, coalesce(multiplier, 1), coalesce(currency, f.currency) FROM reporting.instruments
        WHERE factor = a.factor AND (type = 'linear' AND a.kind <> 'rename' OR type = 'future' AND a.kind = 'split')
        UNION ALL SELECT a.factor, 1, f.currency
        WHERE NOT EXISTS (SELECT FROM reporting.instruments WHERE instrument = a.factor)) i (name, multiplier, currency)
    LEFT JOIN (VALUES ('GBp GBX', 'GBP'), ('ZAc ZAC ZAX', 'ZAR'), ('ILA ILs', 'ILS'), ('USc USd USX', 'USD'), ('EUc EUX', 'EUR'))
        minor (codes, currency) ON i.currency = ANY (string_to_array(codes, ' '))
    CROSS JOIN LATERAL (
        SELECT i.name, CASE a.kind WHEN 'split' THEN a.ratio ELSE 1 END, 1 WHERE a.kind IN ('split', 'spin_off')
        UNION ALL
        SELECT a.new_factor, coalesce(a.ratio, 1) * i.multiplier, (a.kind <> 'spin_off')::integer WHERE a.new_factor IS NOT NULL
        UNION ALL
        SELECT coalesce(minor.currency, i.currency, (TABLE base)) || ' cash',
               coalesce(a.amount, 0) * i.multiplier / CASE WHEN minor.currency IS NULL THEN 1 ELSE 100 END,
               (a.new_factor IS NULL AND a.amount > 0)::integer
        WHERE a.kind = 'delisting') part (name, units, share))
SELECT above.name, held.name, sum(h.size * multiple) FILTER (WHERE NOT h.is_amount), sum(h.size * multiple) FILTER (WHERE h.is_amount),
       CASE WHEN h.is_amount THEN coalesce(stated.name, tree.currency) END, array_agg(DISTINCT holder), max(s.date)
FROM tree CROSS JOIN unnest(lineage) AS above (name)
CROSS JOIN LATERAL (
    SELECT * FROM history.snapshot s WHERE s.portfolio = holder AND s.date <= $1 AND NOT s.is_withdrawn AND NOT EXISTS (
        SELECT FROM history.snapshot newer
        WHERE (newer.portfolio, newer.date) = (s.portfolio, s.date) AND newer.load_id > s.load_id)
      -- This is always true. It makes PostgreSQL apply a condition on the portfolio before it reads any snapshot.
      AND above.name IS NOT NULL
    ORDER BY s.date DESC LIMIT 1) s
CROSS JOIN unnest(s.instruments, s.sizes, s.is_amount, s.currencies) AS h (id, size, is_amount, currency)
JOIN history.symbol listed ON listed.id = h.id
LEFT JOIN history.symbol stated ON stated.id = h.currency
CROSS JOIN LATERAL (
    SELECT listed.name, 1::double precision WHERE listed.name NOT IN (SELECT source FROM action)
    UNION ALL (
    -- A holding goes through its actions in turn. A rename or a delisting reaches later snapshots too. A delisted
    -- line has not changed since its last day, so its proceeds are held from then.
    WITH RECURSIVE step (name, multiple, turn, is_last, held_on) AS (
        SELECT listed.name, 1::double precision, 0::bigint, false, s.date
        UNION ALL
        SELECT coalesce(a.name, step.name), multiple * coalesce(CASE WHEN h.is_amount THEN share ELSE units END, 1), a.turn,
               a.turn IS NULL, least(held_on, CASE a.kind WHEN 'delisting' THEN a.date END)
        FROM step LEFT JOIN action a ON a.source = step.name AND a.turn = (
            SELECT min(turn) FROM action later WHERE later.source = step.name AND later.turn > step.turn
               AND (later.date > held_on OR later.kind IN ('rename', 'delisting')))
        WHERE NOT is_last)
    SELECT name, multiple FROM step WHERE is_last AND multiple <> 0 AND listed.name IN (SELECT source FROM action))) held (name, multiple)
GROUP BY 1, 2, 5, h.is_amount $$;

COMMENT ON FUNCTION reporting.positions_on IS
'What each portfolio holds at the close of a day, with all its descendants. Holdings are carried over the corporate actions '
'since their snapshot. An instrument has one row for its quantity, and one for each currency in which it is held as an amount. '
'holders are the portfolios whose own positions make up the row, and snapshot_date is the latest of their dates.';
