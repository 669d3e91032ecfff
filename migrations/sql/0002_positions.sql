-- Each array is NULL where no holding of the snapshot has such a value, and has -1 for a holding that has none.
--   currencies: the symbol of an amount's currency. For a quantity, a currency that the file stated and that no
--               factors file had confirmed.
--   given: the symbol of the identifiers that the file gave, with tabs between them. They are looked up again when an
--          alias changes.
ALTER TABLE store.snapshot
    ADD currencies integer[] CHECK (cardinality(currencies) = cardinality(instruments)),
    ADD given integer[] CHECK (cardinality(given) = cardinality(instruments));

CREATE OR REPLACE VIEW store.current_snapshot AS TABLE store.snapshot;
CREATE OR REPLACE VIEW history.snapshot AS
SELECT portfolio, date, load_id, instruments, sizes, is_amount, l.loaded_at AS known_from,
       NULL::timestamptz AS known_to, currencies, given
FROM store.snapshot s JOIN store.load l ON l.id = load_id;

-- As in revision 0001, but it can also add columns to a view that exists.
CREATE OR REPLACE PROCEDURE store.publish(view text, query text) LANGUAGE plpgsql AS $procedure$
BEGIN
    EXECUTE format('CREATE OR REPLACE VIEW reporting.%I AS %s', view, query);
    EXECUTE format(
        'CREATE OR REPLACE FUNCTION reporting.%I(timestamptz) RETURNS SETOF reporting.%I LANGUAGE sql STABLE AS %L',
        view || '_known_at', view,
        regexp_replace(query, 'store\.current_(\w+)',
                       '(SELECT * FROM history.\1 WHERE known_from <= $1 AND (known_to > $1) IS NOT FALSE)', 'g'));
    EXECUTE format('COMMENT ON FUNCTION reporting.%I IS %L', view || '_known_at',
                   format('reporting.%s as it stood at that moment.', view));
END $procedure$;

CALL store.publish('positions', $$
SELECT p.date, p.portfolio, s.name AS instrument,
       CASE WHEN h.is_amount IS NOT TRUE THEN coalesce(h.size, 0) END AS quantity,
       CASE WHEN h.is_amount THEN h.size END AS amount, p.load_id,
       CASE WHEN h.is_amount AND h.currency >= 0
            THEN (SELECT name FROM store.current_symbol c WHERE c.id = h.currency) END AS amount_currency,
       CASE WHEN h.given >= 0
            THEN (SELECT replace(name, E'\t', ', ') FROM store.current_symbol g WHERE g.id = h.given) END AS identifiers
FROM store.current_snapshot p
LEFT JOIN LATERAL (SELECT unnest(p.instruments) AS id, unnest(p.sizes) AS size, unnest(p.is_amount) AS is_amount,
                          unnest(p.currencies) AS currency, unnest(p.given) AS given) h ON true
LEFT JOIN store.current_symbol s ON s.id = h.id
WHERE NOT EXISTS (SELECT FROM store.current_snapshot newer
                  WHERE (newer.portfolio, newer.date) = (p.portfolio, p.date) AND newer.load_id > p.load_id) $$);

CALL store.describe('positions', 'The snapshots in force. Each stands until the next of its portfolio.', '{
    "date": "The day from whose close the snapshot holds.",
    "portfolio": "The portfolio that holds the position itself.",
    "instrument": "The name of the instrument. NULL in the one row of a snapshot that closes the portfolio.",
    "quantity": "The units held; negative when short. NULL where the position is an amount.",
    "amount": "A constant market value, in amount_currency. NULL where the position is a quantity.",
    "amount_currency": "The currency that the file gave for the amount. NULL: that of the portfolio.",
    "identifiers": "How the file named the instrument, such as by ticker and ISIN. NULL: by its own name alone."}');
