-- The details of an official estimate: its holdings and sensitivities, and the causes of its change and of the day's P&L.

CALL store.publish('holdings', $$
SELECT as_of, portfolio, t.instrument, t.quantity, t.market_value, t.price, t.price_currency, t.snapshot_date, t.exposure,
       c.currency, h.run_id
FROM store.current_holding h JOIN store.current_capital c USING (as_of, portfolio, model)
CROSS JOIN LATERAL unnest(instruments, quantities, market_values, prices, price_currencies, snapshot_dates, exposures)
    AS t (instrument, quantity, market_value, price, price_currency, snapshot_date, exposure) $$);

CALL store.describe('holdings', 'What each detail portfolio holds. The market values add up to that of its official estimate.', '{
    "quantity": "The units held, after corporate actions; an amount counts as the units that it buys. NULL for a vector.",
    "market_value": "The value of the position. That of a future is zero, since it is settled daily.",
    "price": "The quote of a share or a future, and otherwise the value of one unit over its multiplier. For debt and swaps it is per 100, with accrued interest.",
    "price_currency": "The currency of the price.",
    "snapshot_date": "The date of the positions that it comes from. In a parent, the latest such date.",
    "exposure": "The market value; but for a derivative on a price, the amount of the underlying that has its delta."}');

CALL store.publish('sensitivities', $$
SELECT as_of, portfolio, t.factor, t.risk_class, t.delta, t.gamma, t.kind, t.step, nullif(t.curve, '') AS curve,
       t.tenor_years, s.has_vectors AS is_partial, c.currency, s.run_id
FROM store.current_sensitivity s JOIN store.current_capital c USING (as_of, portfolio, model)
CROSS JOIN LATERAL unnest(factors, risk_classes, s.delta, s.gamma, kinds, steps, curves, years)
    AS t (factor, risk_class, delta, gamma, kind, step, curve, tenor_years) $$);

CALL store.describe('sensitivities', 'Delta and gamma to each factor, for the detail portfolios and those with a limit on them.', '{
    "kind": "price, fx, rate, spread or vol. The delta to a rate is DV01, to a spread CS01, and to a vol vega.",
    "step": "One step in the units of the factor: 1% of a price or an exchange rate, a basis point, or a point of volatility.",
    "curve": "The curve or the surface that the factor is on.",
    "tenor_years": "Its tenor there, in years.",
    "is_partial": "Whether the portfolio also has vectors of scenario P&L, whose sensitivities are not known."}');

CREATE OR REPLACE VIEW reporting.instrument_sensitivities AS
SELECT as_of, portfolio, (named.instruments ->> t.instrument) COLLATE "C" AS instrument, (named.factors ->> t.factor) COLLATE "C" AS factor,
       (named.risk_classes ->> t.factor) COLLATE "C" AS risk_class, t.delta, t.gamma, c.currency, s.run_id
FROM store.current_instrument_sensitivity s JOIN store.current_capital c USING (as_of, portfolio, model)
-- An element of a JSON array is found at once, while one of a text array takes a walk from its start.
CROSS JOIN LATERAL (SELECT to_jsonb(s.instruments), to_jsonb(s.factors), to_jsonb(s.risk_classes) OFFSET 0) named (instruments, factors, risk_classes)
CROSS JOIN LATERAL unnest(instrument_places, factor_places, s.delta, s.gamma) AS t (instrument, factor, delta, gamma);

CALL store.describe('instrument_sensitivities', 'The sensitivities of each position. They add up to those of reporting.sensitivities.');

CREATE OR REPLACE VIEW reporting.window_pnl AS
SELECT as_of, portfolio, model, t.scenario_date, t.pnl, c.currency, w.run_id
FROM store.current_window_pnl w JOIN store.current_capital c USING (as_of, portfolio, model)
CROSS JOIN LATERAL unnest(scenario_dates, w.pnl) AS t (scenario_date, pnl);

CALL store.describe('window_pnl', 'The P&L of the positions under each past day in the window of the official model.', '{
    "scenario_date": "The day on which the changes happened.",
    "pnl": "The P&L of the positions of as_of under those changes, after any rescaling; negative for a loss."}');

CALL store.publish('var_changes', $$
SELECT v.as_of, v.portfolio, p.var_1d AS previous_var_1d, v.positions, v.market, v.scenarios, o.other, e.var_1d,
       coalesce(upper(left(w.clauses, 1)) || substr(w.clauses, 2) || '.', 'VaR is unchanged.') AS summary,
       nullif(v.note, '') AS note, v.previous_day, v.model, e.currency, v.run_id
FROM store.current_var_change v
JOIN store.current_estimate e ON (e.portfolio, e.as_of, e.model) = (v.portfolio, v.as_of, v.model)
JOIN store.current_estimate p ON (p.portfolio, p.as_of) = (v.portfolio, v.previous_day)
CROSS JOIN LATERAL (SELECT CASE WHEN abs(rest) > 1e-12 * (abs(e.var_1d) + abs(p.var_1d) + abs(v.positions)) THEN rest ELSE 0 END
                    FROM (VALUES (e.var_1d - p.var_1d - v.positions - v.market - v.scenarios)) r (rest)) o (other)
CROSS JOIN LATERAL (SELECT nullif(concat_ws('; ', CASE WHEN abs(o.other) >= 0.005 THEN format(
    'a change of model, definition or past data %s %s %s', CASE WHEN o.other > 0 THEN 'added' ELSE 'took off' END, e.currency,
    to_char(abs(o.other), CASE WHEN abs(o.other) >= 1000 THEN 'FM999,999,999,999,999,999' ELSE 'FM9990.00' END)) END,
    nullif(v.summary, '') COLLATE "C"), '')) w (clauses)
WHERE e.is_official AND e.confidence = 0.99 AND p.is_official AND p.confidence = 0.99 $$);

CALL store.describe('var_changes', 'Why the official VaR at 99% differs from that of the day before. The four parts add up to the difference.', '{
    "previous_var_1d": "The official VaR that is published for previous_day.",
    "positions": "What the trades added, at the market levels and under the scenarios of previous_day.",
    "market": "What the new market levels then added, with the passing of a day.",
    "scenarios": "What the new scenarios then added: the days that entered and left the window, and new weights or volatilities.",
    "other": "What a change of model or definition added; or a correction for which previous_day is not yet computed again.",
    "summary": "The causes in one sentence, with the trades and the scenario days that mattered most.",
    "note": "Says where the steps had to be taken in another order, or could not be told apart. Otherwise NULL."}');

CREATE OR REPLACE VIEW reporting.var_change_trades AS
SELECT as_of, portfolio, t.instrument, t.quantity, t.incremental_var_1d, v.previous_day, c.currency, v.run_id
FROM store.current_var_change v JOIN store.current_capital c USING (as_of, portfolio, model)
CROSS JOIN LATERAL unnest(instruments, quantities, v.incremental_var_1d) AS t (instrument, quantity, incremental_var_1d);

CALL store.describe('var_change_trades', 'The net trades since the day before. What a corporate action did is no trade.', '{
    "quantity": "The units bought; negative for a sale. NULL where an amount has no price.",
    "incremental_var_1d": "What the trade would have added to VaR, had it been the only one. NULL beyond the fifty largest trades."}');

CREATE OR REPLACE VIEW reporting.pnl_explained AS
SELECT x.as_of AS date, x.portfolio, t.risk_class, t.factor, t.pnl, t.change, t.in_points, x.previous_day, c.currency, x.run_id
FROM store.current_pnl_part x JOIN store.current_capital c USING (as_of, portfolio, model)
JOIN store.current_pnl p ON (p.portfolio, p.date, p.as_of, p.currency) = (x.portfolio, x.as_of, x.previous_day, c.currency)
CROSS JOIN LATERAL (
    SELECT (SELECT coalesce(sum(own), 0) FROM unnest(factor_pnl) own), coalesce(sum(own), 0), coalesce(sum(abs(own)), 0),
           coalesce((SELECT hypothetical FROM store.current_booked b WHERE (b.portfolio, b.date) = (p.portfolio, p.date)), p.hypothetical)
    FROM unnest(instrument_pnl) own) s (alone, together, gross, hypothetical)
CROSS JOIN LATERAL (
    SELECT * FROM unnest(risk_classes, factors, factor_pnl, changes, x.in_points)
    UNION ALL
    SELECT name, NULL, rest, NULL, NULL
    FROM (VALUES ('interaction', together - alone), ('unexplained', s.hypothetical - together)) r (name, rest)
    WHERE abs(rest) > 1e-11 * gross) t (risk_class, factor, pnl, change, in_points);

CALL store.describe('pnl_explained', 'The hypothetical P&L of a day by risk class and factor. The rows add up to it.', '{
    "risk_class": "The class of the factor; interaction, for what comes about only when factors move together; or unexplained, for vectors of scenario P&L and what a loaded P&L differs by.",
    "factor": "The factor. NULL for interaction and unexplained.",
    "pnl": "The P&L of the positions of previous_day, had this factor alone moved.",
    "change": "The move of the factor, with any dividend: a fraction, or points.",
    "in_points": "Whether change is in points, as that of a rate is."}');

CREATE OR REPLACE VIEW reporting.instrument_pnl AS
SELECT as_of AS date, portfolio, t.instrument, t.pnl, x.previous_day, c.currency, x.run_id
FROM store.current_pnl_part x JOIN store.current_capital c USING (as_of, portfolio, model)
CROSS JOIN LATERAL unnest(instruments, instrument_pnl) AS t (instrument, pnl);

CALL store.describe('instrument_pnl', 'The hypothetical P&L of each position of the day before, as riskdb computes it.', '{
    "pnl": "The change in the value of the position from previous_day to date; negative for a loss."}');

-- The parts of one estimate are grouped at a time, so a condition on the day or the portfolio narrows the work.
CREATE OR REPLACE VIEW reporting.tag_contributions AS
WITH tagged AS MATERIALIZED (SELECT instrument, tag, value FROM reporting.tags)
SELECT as_of, portfolio, model, confidence, g.tag, g.value, g.instruments, g.market_value, g.exposure, g.var_1d, g.es_1d,
       c.currency, a.run_id
FROM store.current_attribution a JOIN store.current_capital c USING (as_of, portfolio, model)
LEFT JOIN store.current_holding h USING (as_of, portfolio, model)
CROSS JOIN LATERAL (
    WITH part AS (
        SELECT * FROM unnest(a.names, a.var_1d, a.es_1d) r (instrument, var_1d, es_1d)
        FULL JOIN (SELECT instrument, sum(market_value) AS market_value, sum(exposure) AS exposure
                   FROM unnest(h.instruments, h.market_values, h.exposures) v (instrument, market_value, exposure) GROUP BY 1) v
            USING (instrument)),
    own AS (SELECT tagged.* FROM tagged JOIN part USING (instrument))
    SELECT tag, value, count(*) AS instruments, sum(market_value) AS market_value, sum(exposure) AS exposure,
           sum(part.var_1d) AS var_1d, sum(part.es_1d) AS es_1d
    FROM part CROSS JOIN (SELECT DISTINCT tag FROM own) used LEFT JOIN own USING (instrument, tag) GROUP BY 1, 2) g
WHERE a.breakdown = 'instrument';

CALL store.describe('tag_contributions', 'Exposure and component VaR by each tag that the holdings have. The rows of one tag add up to the portfolio.', '{
    "tag": "The tag, such as sector.",
    "value": "Its value. NULL for the instruments that lack the tag.",
    "instruments": "How many instruments are in the group.",
    "market_value": "Their market value.",
    "exposure": "Their exposure; see reporting.holdings.",
    "var_1d": "Their part of the official one-day VaR; negative for a hedge. NULL where all are unmodelled.",
    "es_1d": "Their part of the one-day expected shortfall."}');
