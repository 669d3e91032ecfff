-- The vectors of scenario P&L that other systems supply.

CREATE OR REPLACE VIEW store.current_vector_version AS SELECT * FROM store.current_definition WHERE kind = 'scenario_pnl';

CREATE OR REPLACE VIEW history.vector_version AS
SELECT * FROM (
    SELECT d.*, l.loaded_at AS known_from,
           lead(l.loaded_at) OVER (PARTITION BY name, effective_from ORDER BY load_id) AS known_to
    FROM store.definition d JOIN store.load l ON l.id = load_id WHERE kind = 'scenario_pnl') versions
WHERE terms <> 'null';

CREATE OR REPLACE VIEW history.vector_set AS TABLE store.vector_set;

CREATE OR REPLACE VIEW history.vector_scenario AS TABLE store.vector_scenario;

CALL store.publish('scenario_pnl_sets', $$
SELECT d.effective_from AS date, d.name AS portfolio, (d.terms ->> 'instruments')::integer AS instruments,
       coalesce(cardinality(s.scenario_dates), 0) AS scenarios, s.scenario_dates[1] AS first_scenario,
       s.scenario_dates[cardinality(s.scenario_dates)] AS last_scenario,
       coalesce(cardinality(array_positions(s.totals, 'NaN')), 0) AS incomplete_scenarios, d.load_id
FROM store.current_vector_version d LEFT JOIN history.vector_set s ON s.digest = d.terms ->> 'digest' $$);

CALL store.describe('scenario_pnl_sets', 'The vectors of scenario P&L that each portfolio was given for each day.', '{
    "date": "The close of business whose trades the vectors are of.",
    "portfolio": "The portfolio that holds those trades itself.",
    "instruments": "How many vectors there are. 0: the portfolio has none from this day on.",
    "scenarios": "How many scenario dates they have.",
    "first_scenario": "The earliest of those.",
    "last_scenario": "The latest.",
    "incomplete_scenarios": "On how many of those some vector has no P&L."}');

-- SQL cannot cast bytes to a float, so each is put together from its sign, its exponent and its 52 binary digits.
CALL store.publish('scenario_pnl', $$
SELECT d.effective_from AS date, d.name AS portfolio, v.instrument COLLATE "C" AS instrument, c.scenario_date,
       (CASE WHEN bits < 0 THEN -1 ELSE 1 END * ((bits & 4503599627370495) | (least(exponent, 1) << 52)))::double precision
           / 4503599627370496 * 2 ^ (greatest(exponent, 1) - 1023)::double precision AS pnl,
       nullif(v.market_value, 'NaN') AS market_value, d.load_id
FROM store.current_vector_version d JOIN history.vector_set s ON s.digest = d.terms ->> 'digest'
CROSS JOIN LATERAL unnest(s.instruments, s.market_values) WITH ORDINALITY AS v (instrument, market_value, place)
JOIN history.vector_scenario c ON c.set_id = s.id
CROSS JOIN LATERAL (
    SELECT ('x' || encode(substr(c.pnl, 8 * place::integer - 7, 8), 'hex'))::bit(64)::bigint AS bits OFFSET 0) stored
CROSS JOIN LATERAL (SELECT (bits >> 52) & 2047 AS exponent) parts
WHERE exponent < 2047 $$);

CALL store.describe('scenario_pnl', 'The vectors of scenario P&L in force. Choose a date and a portfolio: it is large.', '{
    "date": "The close of business whose trade the vector is of.",
    "portfolio": "The portfolio that holds the trade itself.",
    "instrument": "The name that the file gave the trade.",
    "scenario_date": "The day whose change in the market the scenario repeats.",
    "pnl": "The P&L of the whole position in that scenario, in the currency of the portfolio; negative for a loss.",
    "market_value": "The value of the whole position. NULL: the file gave none."}');
