-- The figures of one day: estimates, P&L, attribution, stress tests and failures.

CALL store.publish('estimates', $$
SELECT as_of, portfolio, model, is_official, confidence, currency, market_value, var_1d, es_1d, var_10d, run_id,
       nullif(note, '') AS note, coalesce(coverage, 1) AS coverage
FROM store.current_estimate e $$);

CALL store.describe('estimates', 'VaR and ES: a row for each day, portfolio, model and confidence level.', '{
    "is_official": "Whether capital rests on this model, for this portfolio on this day.",
    "market_value": "The value of the positions at the close, with any that are unmodelled.",
    "es_1d": "One-day expected shortfall; positive for a loss, and never below var_1d.",
    "note": "Where the model had to fall back on a simpler one, or warns of something. Otherwise NULL."}');

CREATE OR REPLACE VIEW reporting.official_models AS
SELECT as_of, portfolio, model, regime, currency, var_10d, run_id FROM store.current_capital WHERE model IS NOT NULL;

CALL store.describe('official_models', 'The official model and the regime of each portfolio, on each day that it has figures.');

CALL store.publish('unmodelled', $$
SELECT as_of, portfolio, model, u.instrument, c.currency, u.value, u.share, u.reason, u.run_id
FROM store.current_unmodelled u JOIN store.current_capital c USING (as_of, portfolio, model) $$);

CALL store.describe('unmodelled', 'The positions that each official estimate leaves out, because they cannot be modelled.', '{
    "value": "Its value: at the prices of the day, else as its file gave it, else at its last price.",
    "share": "Its part of the gross value, as a fraction. A derivative counts by its notional.",
    "reason": "Why it cannot be modelled, and the remedy."}');

CALL store.publish('pnl', $$
SELECT date, portfolio, p.currency, coalesce(b.hypothetical, p.hypothetical) AS hypothetical, b.actual, p.as_of,
       greatest(p.run_id, b.run_id) AS run_id, p.hypothetical AS computed
FROM store.current_pnl p LEFT JOIN store.current_booked b USING (portfolio, date)
UNION ALL
SELECT date, portfolio, currency, hypothetical, actual, as_of, run_id, NULL FROM store.current_booked b
WHERE NOT EXISTS (SELECT FROM store.current_pnl p WHERE (p.portfolio, p.date) = (b.portfolio, b.date)) $$);

CALL store.describe('pnl', 'Profit and loss: a row for each day and portfolio.', '{
    "hypothetical": "The hypothetical P&L that the firm loaded, or failing that the computed one; negative for a loss.",
    "computed": "The change in value of the positions of as_of when the market moves to date, by riskdb.",
    "actual": "The P&L that the firm booked. NULL: none is loaded.",
    "as_of": "The day before date on the calendar of the portfolio. NULL where a loaded P&L has none."}');

CREATE OR REPLACE VIEW reporting.failures AS
SELECT run_id, as_of, portfolio, nullif(model, '') AS model, reason
FROM store.current_failure
UNION ALL
SELECT s.run_id, as_of, portfolio, model, reason
FROM store.current_stressed s JOIN store.current_capital USING (as_of, portfolio, model)
WHERE reason <> '' AND (stress_to > as_of) IS NOT TRUE
UNION ALL
SELECT v.run_id, as_of, portfolio, model, reason
FROM store.current_fund_var v JOIN store.current_capital USING (as_of, portfolio, model) WHERE reason <> ''
UNION ALL
SELECT run_id, as_of, portfolio, 'standardised approach' COLLATE "C", reason
FROM store.current_standardised_total WHERE reason <> '' AND is_required;

CALL store.describe('failures', 'Figures that could not be computed. A row goes when a later run computes its figure.', '{
    "as_of": "The day that lacks the figure.",
    "model": "The model that lacks an estimate, or standardised approach. NULL where it is the P&L of the day that is lacking.",
    "reason": "The cause and the remedy."}');

CREATE OR REPLACE VIEW store.contribution AS
SELECT a.as_of, a.portfolio, a.model, a.confidence, e.currency, a.breakdown, t.*, a.run_id
FROM store.current_attribution a
JOIN store.current_estimate e USING (as_of, portfolio, model, confidence)
CROSS JOIN LATERAL unnest(a.names, a.var_1d, a.es_1d, a.standalone_var_1d, a.standalone_es_1d)
    AS t (name, var_1d, es_1d, standalone_var_1d, standalone_es_1d)
WHERE e.is_official;

CREATE OR REPLACE VIEW reporting.contributions AS
SELECT as_of, portfolio, model, confidence, name AS instrument, var_1d, es_1d, currency, run_id
FROM store.contribution WHERE breakdown = 'instrument';

CALL store.describe('contributions', 'What each instrument adds to the official VaR and ES. The rows add up to them.', '{
    "var_1d": "The part of one-day VaR; negative for a hedge.",
    "es_1d": "The part of one-day expected shortfall."}');

CREATE OR REPLACE VIEW reporting.child_contributions AS
SELECT as_of, portfolio, model, confidence, name AS child, var_1d, es_1d, standalone_var_1d, standalone_es_1d,
       standalone_var_1d - var_1d AS var_benefit, standalone_es_1d - es_1d AS es_benefit, currency, run_id
FROM store.contribution WHERE breakdown = 'child';

CALL store.describe('child_contributions', 'What each child adds to the official VaR and ES of its parent.', '{
    "child": "A portfolio directly below; or the parent itself, for its own positions.",
    "var_1d": "The part of the one-day VaR of the parent. The rows add up to it.",
    "es_1d": "The part of the one-day expected shortfall of the parent.",
    "standalone_var_1d": "The VaR of the child alone, with the model, currency and calendar of the parent.",
    "standalone_es_1d": "Its expected shortfall, likewise.",
    "var_benefit": "standalone_var_1d less var_1d. The sum over the children is the diversification benefit.",
    "es_benefit": "standalone_es_1d less es_1d."}');

CREATE OR REPLACE VIEW reporting.class_contributions AS
SELECT as_of, portfolio, model, confidence, name AS risk_class, var_1d, es_1d, currency, run_id
FROM store.contribution WHERE breakdown = 'risk_class';

CALL store.describe('class_contributions', 'What the factors of each risk class add to the official VaR and ES.', '{
    "risk_class": "The class; or interaction, for what only comes about when classes move together.",
    "var_1d": "The part of one-day VaR. The rows add up to it.",
    "es_1d": "The part of one-day expected shortfall."}');

CREATE OR REPLACE VIEW reporting.worst_scenarios AS
SELECT as_of, portfolio, model, s.rank, s.scenario_date, s.pnl, c.currency, s.run_id
FROM store.current_scenario s JOIN store.current_capital c USING (as_of, portfolio, model);

CALL store.describe('worst_scenarios', 'The ten worst past days in the window of the official model.', '{
    "rank": "1 for the largest loss.",
    "scenario_date": "The day on which the changes happened.",
    "pnl": "The P&L of the positions of as_of under those changes, after any rescaling; negative for a loss."}');

CREATE OR REPLACE VIEW reporting.stresses AS
SELECT as_of, portfolio, s.stress, s.pnl, nullif(s.reason, '') AS reason, c.currency, s.run_id
FROM store.current_stress s JOIN store.current_capital c USING (as_of, portfolio, model);

CALL store.describe('stresses', 'Each stress test on the positions of each day that has an official estimate.', '{
    "pnl": "The change in value under the stress; negative for a loss. NULL where it could not be computed.",
    "reason": "Why pnl is NULL, and the remedy."}');

CREATE OR REPLACE VIEW reporting.stressed AS
SELECT as_of, portfolio, model, c.regime, c.currency, stress_from, stress_to, svar_10d, es_full, es_reduced, es_stressed,
       imcc_whole, imcc_classes, imcc,
       avg(es_reduced / nullif(es_full, 0)) OVER (
           PARTITION BY portfolio ORDER BY as_of RANGE '83 days' PRECEDING) AS reduced_share,
       nullif(reason, '') AS reason, s.run_id, s.ses
FROM store.current_stressed s JOIN store.current_capital c USING (as_of, portfolio, model);

CALL store.describe('stressed', 'The figures of each official estimate on its stress period.', '{
    "stress_from": "The first day of the stress period.",
    "stress_to": "Its last day.",
    "es_full": "Under frtb: liquidity-adjusted ES with every factor, on the last twelve months.",
    "es_reduced": "The same with the reduced set of factors.",
    "es_stressed": "The same with the reduced set, on the stress period.",
    "imcc_whole": "es_stressed times the larger of 1 and es_full over es_reduced.",
    "imcc_classes": "The sum of that figure over the risk classes, each shocked alone.",
    "imcc": "The mean of imcc_whole and imcc_classes.",
    "reduced_share": "The mean of es_reduced over es_full in twelve weeks. The rules ask for at least 0.75.",
    "ses": "The charge for the non-modellable factors. NULL until some factor is declared modellable or not.",
    "reason": "Why there are no figures, and the remedy."}');

CALL store.publish('non_modellable', $$
SELECT as_of, portfolio, model, c.currency, n.factor, n.horizon, n.is_idiosyncratic, n.loss, n.run_id
FROM store.current_non_modellable n JOIN store.current_capital c USING (as_of, portfolio, model) $$);

CALL store.describe('non_modellable', 'Under frtb, the stress loss of each non-modellable factor. ses in reporting.stressed adds them up.', '{
    "horizon": "Its liquidity horizon in days, and at least 20.",
    "is_idiosyncratic": "Whether the loss is taken as uncorrelated with the others of its class.",
    "loss": "The ten-day ES at 97.5% of this factor alone on the stress period, times the root of a tenth of the horizon."}');

CREATE OR REPLACE VIEW reporting.limit_use AS
SELECT c.as_of, l.portfolio, l.measure, l.confidence, l.stress, c.currency, a.limit_amount, u.used,
       u.used / a.limit_amount AS utilisation,
       -- A figure that is equal to a percentage passes, however that was rounded.
       u.used > a.limit_amount * CASE WHEN l.limit_percent IS NULL THEN 1 ELSE 1 + 1e-9 END AS is_breach, l.limit_percent,
       CASE WHEN u.used IS NULL AND l.measure IN ('delta', 'gamma', 'dv01', 'cs01', 'vega')
            THEN 'It has no sensitivities to test: it has vectors, or the day was computed before the limit was loaded.'
            WHEN l.limit_percent IS NOT NULL AND a.nav IS NULL THEN 'The market value stands in for net assets.' END AS note,
       l.factor, l.curve, l.risk_class,
       concat_ws(' of ', coalesce(l.stress, l.measure), l.factor, l.curve, l.risk_class)
           || coalesce(' at ' || nullif(l.confidence, 0.99), '') AS limit_name
FROM store.applied_limit l
JOIN store.current_capital c ON c.portfolio = l.portfolio AND c.as_of <@ l.days AND c.model IS NOT NULL
CROSS JOIN LATERAL (
    SELECT nav, coalesce(l.limit_amount, l.limit_percent / 100 * coalesce(nav, (
        SELECT market_value FROM store.current_estimate e
        WHERE (e.portfolio, e.as_of, e.model) = (c.portfolio, c.as_of, c.model) AND market_value > 0 LIMIT 1)))
    FROM (SELECT CASE WHEN l.limit_percent IS NOT NULL THEN (
        SELECT nav FROM store.current_net_assets n WHERE (n.portfolio, n.as_of) = (c.portfolio, c.as_of)) END) loaded (nav)
) a (nav, limit_amount)
LEFT JOIN LATERAL (
    SELECT CASE l.measure WHEN 'var_1d' THEN var_1d WHEN 'es_1d' THEN es_1d ELSE var_10d END
    FROM store.current_estimate e
    WHERE (e.portfolio, e.as_of, e.model, e.confidence) = (c.portfolio, c.as_of, c.model, l.confidence)
      AND l.measure IN ('var_1d', 'es_1d', 'var_10d')
    UNION ALL
    SELECT CASE l.measure WHEN 'var_20d' THEN var_20d ELSE active_var_1d END FROM store.current_fund_var v
    WHERE (v.portfolio, v.as_of, v.model) = (c.portfolio, c.as_of, c.model) AND l.measure IN ('var_20d', 'active_var_1d')
    UNION ALL
    SELECT 0 - pnl FROM store.current_stress s
    WHERE (s.portfolio, s.as_of, s.model, s.stress) = (c.portfolio, c.as_of, c.model, l.stress)
    UNION ALL
    -- counts_towards in riskdb/market/steps.py has the same rule.
    SELECT (SELECT CASE WHEN count(*) = count(delta) THEN abs(coalesce(sum(CASE l.measure WHEN 'gamma' THEN gamma ELSE delta END), 0)) END
            FROM unnest(s.factors, s.kinds, s.curves, s.risk_classes, s.delta, s.gamma) f (factor, kind, curve, risk_class, delta, gamma)
            WHERE kind = CASE l.measure WHEN 'dv01' THEN 'rate' WHEN 'cs01' THEN 'spread' WHEN 'vega' THEN 'vol' ELSE kind END
              AND coalesce(f.factor = l.factor, f.curve = l.curve, f.risk_class = l.risk_class, true)
              AND (kind <> 'fx' OR l.risk_class IS NULL)
              AND (kind = 'vol' AND l.measure <> 'vega' AND l.risk_class <> 'volatility') IS NOT TRUE)
    FROM store.current_sensitivity s
    WHERE (s.portfolio, s.as_of, s.model) = (c.portfolio, c.as_of, c.model) AND NOT s.has_vectors
      AND l.measure IN ('delta', 'gamma', 'dv01', 'cs01', 'vega')) u (used) ON true;

CALL store.describe('limit_use', 'Each limit beside its measure, on each day that has an official estimate.', '{
    "factor": "The one factor whose sensitivity is limited. Otherwise NULL.",
    "curve": "The curve or the surface whose sensitivity is limited. Otherwise NULL.",
    "risk_class": "The risk class whose sensitivity is limited. Otherwise NULL.",
    "is_breach": "Whether used is greater than limit_amount.",
    "note": "Says why a sensitivity has no figure, or that a percentage is of the market value. Otherwise NULL."}');

CREATE OR REPLACE VIEW reporting.breaches AS
SELECT as_of, portfolio, measure, confidence, stress, currency, limit_amount, used, utilisation,
       used - limit_amount AS excess, limit_percent, factor, curve, risk_class, limit_name
FROM reporting.limit_use WHERE is_breach;

CALL store.describe('breaches', 'The rows of reporting.limit_use that are over their limit.', '{
    "factor": "The one factor whose sensitivity is limited. Otherwise NULL.",
    "curve": "The curve or the surface whose sensitivity is limited. Otherwise NULL.",
    "risk_class": "The risk class whose sensitivity is limited. Otherwise NULL.",
    "excess": "used less limit_amount."}');

CREATE OR REPLACE VIEW reporting.ended_positions AS
WITH latest AS (SELECT max(as_of) AS as_of FROM store.current_capital WHERE model IS NOT NULL),
ended AS MATERIALIZED (
    SELECT s.id, s.name, last.maturity
    FROM store.current_definition d JOIN store.symbol s USING (name)
    CROSS JOIN LATERAL (SELECT coalesce(d.terms ->> 'exercise_date', CASE d.terms ->> 'type' WHEN 'fra' THEN d.terms ->> 'start' END,
                                        d.terms ->> 'maturity')::date AS maturity) last
    -- A last payment that rolls or lags is given a week, and two days for each day of lag that its terms state.
    WHERE d.kind = 'instrument' AND last.maturity <= (TABLE latest) - 2 * coalesce((d.terms ->> 'payment_lag')::integer, 0)
          - CASE WHEN d.terms ?| '{calendar, roll, index, foreign_curve, credit_curve, payment_lag}'
                      AND d.terms ->> 'type' NOT IN ('fx_forward', 'swaption') AND d.terms ->> 'type' NOT LIKE '%option'
                 THEN 7 ELSE 0 END)
SELECT (TABLE latest), p.portfolio, ended.name AS instrument, ended.maturity,
       CASE WHEN NOT h.is_amount THEN h.size END AS quantity, CASE WHEN h.is_amount THEN h.size END AS amount
FROM (SELECT DISTINCT name FROM store.definition WHERE kind = 'holder' AND EXISTS (TABLE ended)) holders
CROSS JOIN LATERAL (SELECT * FROM store.unwithdrawn_snapshot
                    WHERE portfolio = holders.name AND date <= (TABLE latest) ORDER BY date DESC, load_id DESC LIMIT 1) p
CROSS JOIN LATERAL unnest(p.instruments, p.sizes, p.is_amount) AS h (id, size, is_amount)
JOIN ended USING (id);

CALL store.describe('ended_positions', 'Positions still held on the latest day whose instrument has ended.', '{
    "maturity": "The last day of the instrument. From its close, the position counts for nothing.",
    "quantity": "The units held. NULL where the position is an amount.",
    "amount": "The amount held. NULL where the position is a quantity."}');
