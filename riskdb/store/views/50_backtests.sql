-- Backtests, exceptions, traffic lights and capital.

CALL store.publish('external_var', $$
SELECT as_of, portfolio, model, confidence, currency, var_1d, run_id FROM store.current_external e $$);

CALL store.describe('external_var', 'The VaR of other systems, as it was loaded and backtested.');

CALL store.publish('backtest', $$
SELECT p.date, as_of, portfolio, e.model, e.confidence, p.basis, e.var_1d, p.pnl, -p.pnl > e.var_1d AS is_exception,
       (SELECT q.p_value FROM store.current_probability q
        WHERE (q.as_of, q.portfolio, q.model, q.pnl) = (e.as_of, e.portfolio, e.model, p.pnl)) AS p_value,
       currency
FROM (SELECT as_of, portfolio, model, confidence, currency, var_1d FROM store.current_estimate e
      UNION ALL
      SELECT as_of, portfolio, model, confidence, currency, var_1d FROM store.current_external e) e
JOIN (SELECT date, as_of, portfolio, currency, 'hypothetical' AS basis, hypothetical AS pnl FROM store.current_pnl p
      WHERE NOT EXISTS (SELECT FROM store.current_booked b
                        WHERE (b.portfolio, b.date) = (p.portfolio, p.date) AND b.hypothetical IS NOT NULL)
      UNION ALL
      SELECT date, as_of, portfolio, currency, v.basis, v.pnl FROM store.current_booked b
      CROSS JOIN LATERAL (VALUES ('hypothetical', hypothetical), ('actual', actual)) v (basis, pnl)
      WHERE v.pnl IS NOT NULL) p USING (portfolio, as_of, currency)
UNION ALL
SELECT date, as_of, portfolio, model, confidence, basis COLLATE "default", var_1d, pnl, true, p_value, currency
FROM store.current_exception x WHERE var_1d + pnl IS NULL $$);

CALL store.describe('backtest', 'Each estimate beside the P&L of the next day.');

CALL store.publish('exceptions', $$
SELECT date, e.as_of, portfolio, model, confidence, basis, var_1d, pnl, true AS is_exception,
       p_value, currency, -pnl - var_1d AS excess, x.category, x.explanation, e.run_id, is_official, is_disregarded,
       x.recorded_by AS explained_by, x.recorded_at AS explained_at
FROM store.current_exception e LEFT JOIN store.current_explanation x USING (portfolio, date) $$);

CALL store.describe('exceptions', 'The rows of reporting.backtest that are exceptions.', '{
    "is_official": "Whether the model was the official one, or is that of another system.",
    "is_disregarded": "Whether the supervisor lets it be left out of the count; see reporting.rulings."}');

CREATE OR REPLACE VIEW reporting.exception_analysis AS
SELECT e.date, e.as_of, e.portfolio, e.model, e.confidence, e.basis, e.currency, e.var_1d, e.pnl, e.is_official,
       CASE WHEN e.var_1d IS NULL THEN 'The day has no VaR.' WHEN e.pnl IS NULL THEN 'The day has no P&L.'
            ELSE a.summary END AS summary,
       a.instruments, a.factors,
       (SELECT string_agg(message, ' ' ORDER BY message) FROM reporting.findings f
        -- What a run finds of a fund is about its rules, and not about its data.
        WHERE f.date IN (e.date, e.as_of) AND (f.factor = ANY (a.factors)
              OR f.portfolio = e.portfolio AND (f.run_id IS NULL OR f.finding = 'positions'))) AS findings,
       (SELECT count(*) FROM reporting.findings f WHERE f.date = e.date) AS findings_that_day,
       ARRAY(SELECT o.model FROM store.current_exception o
             WHERE (o.portfolio, o.date, o.confidence, o.basis) = (e.portfolio, e.date, e.confidence, e.basis)
               AND o.model <> e.model ORDER BY 1) AS other_models_failed,
       (SELECT count(*) FROM (SELECT portfolio, as_of, model, confidence FROM store.current_estimate
                              UNION ALL SELECT portfolio, as_of, model, confidence FROM store.current_external) o
        WHERE (o.portfolio, o.as_of, o.confidence) = (e.portfolio, e.as_of, e.confidence) AND o.model <> e.model
       ) AS other_models,
       e.category, e.explanation
FROM reporting.exceptions e LEFT JOIN store.current_analysis a USING (portfolio, date);

CALL store.describe('exception_analysis', 'Each exception, with what riskdb found of its cause.', '{
    "is_official": "Whether the model was the official one, or is that of another system.",
    "summary": "The largest causes of the computed loss, in words. NULL where the portfolio has no positions.",
    "instruments": "The instruments that lost most; see reporting.exception_causes.",
    "factors": "The factors whose moves lost most.",
    "findings": "The data findings on those factors or the positions, on date and as_of.",
    "findings_that_day": "How many data findings of any kind are dated date.",
    "other_models_failed": "The other models that have this exception too.",
    "other_models": "How many other models had a VaR at this level."}');

CREATE OR REPLACE VIEW reporting.exception_causes AS
SELECT date, portfolio, c.kind, c.rank::integer, c.name, c.pnl, c.change, c.sigmas, run_id
FROM store.current_analysis a CROSS JOIN LATERAL (
    SELECT 'factor', * FROM unnest(factors, factor_pnl, changes, a.sigmas) WITH ORDINALITY
    UNION ALL
    SELECT 'instrument', name, pnl, NULL, NULL, rank
    FROM unnest(instruments, instrument_pnl) WITH ORDINALITY AS i (name, pnl, rank)
) c (kind, name, pnl, change, sigmas, rank)
WHERE EXISTS (SELECT FROM store.current_exception e WHERE (e.portfolio, e.date) = (a.portfolio, a.date));

CALL store.describe('exception_causes', 'The five instruments and factors that lost most on a day with an exception.', '{
    "kind": "instrument or factor.",
    "rank": "1 for the largest loss.",
    "name": "The instrument or the factor.",
    "pnl": "The P&L of the instrument, or of the portfolio had this factor alone moved.",
    "change": "The move of the factor: a fraction, or points for absolute shocks.",
    "sigmas": "The move over its volatility of the day before, by EWMA 0.94. NULL where that is zero or unknown."}');

CALL store.publish('traffic_light', $$
SELECT as_of, portfolio, model, observations, is_complete, hypothetical AS exceptions_hypothetical,
       actual AS exceptions_actual, greatest(hypothetical, actual) AS exceptions, zone, multiplier, run_id,
       counted AS exceptions_counted, at_quarter_end AS exceptions_at_quarter_end
FROM store.current_light l $$);

CALL store.describe('traffic_light', 'The Basel backtest of each model at 99%, over the last 250 P&L days.', '{
    "as_of": "The last P&L day that is counted.",
    "observations": "The days counted, each with a P&L and a VaR as of the day before; at most 250.",
    "is_complete": "Whether there are 250 observations. A shorter history is graded on the same counts.",
    "exceptions_hypothetical": "The exceptions of hypothetical P&L.",
    "exceptions_actual": "The exceptions of actual P&L. NULL: none is loaded.",
    "exceptions": "The higher of the two counts, with nothing disregarded.",
    "exceptions_counted": "The same without the disregarded ones. The zone rests on it.",
    "exceptions_at_quarter_end": "The hypothetical count at the last end of a quarter: the multiplier under us.",
    "zone": "green (up to 4 exceptions), yellow (5 to 9) or red (10 or more)."}');

CREATE OR REPLACE VIEW reporting.desk_backtests AS
SELECT as_of, portfolio, model, l.observations, l.counted AS exceptions_99, d.counted AS exceptions_975,
       l.counted <= 12 AND d.zone = 'green' AS passes, d.run_id
FROM store.current_desk_light d JOIN store.current_light l USING (as_of, portfolio, model);

CALL store.describe('desk_backtests', 'The FRTB desk backtest of each model that has both levels.', '{
    "as_of": "The last P&L day that is counted.",
    "observations": "The days counted; at most 250.",
    "exceptions_99": "The higher of the hypothetical and the actual count at 99%, without disregarded ones.",
    "exceptions_975": "The same at 97.5%.",
    "passes": "Whether there are at most 12 and 30."}');

CREATE OR REPLACE VIEW reporting.pnl_attribution AS
SELECT as_of, portfolio, observations, spearman, ks, zone, run_id FROM store.current_pla;

CALL store.describe('pnl_attribution', 'The FRTB test of loaded hypothetical P&L against that of riskdb.', '{
    "as_of": "The last P&L day that is counted.",
    "observations": "The days that have both; at most 250.",
    "spearman": "The correlation of their ranks. NULL where either is constant.",
    "ks": "The largest gap between their distributions.",
    "zone": "green, amber or red."}');

CREATE OR REPLACE VIEW reporting.statistics AS
SELECT s.as_of, s.portfolio, s.model, s.confidence, s.basis, s.period, t.test, t.observations, t.statistic, t.p_value,
       CASE WHEN t.statistic IS NULL THEN t.reason END AS reason, s.run_id
FROM store.current_statistic s
JOIN store.run r ON r.id = s.run_id
CROSS JOIN LATERAL unnest(r.tests, r.test_reasons, s.observations, s.statistics, s.p_values)
    AS t (test, reason, observations, statistic, p_value);

CALL store.describe('statistics', 'Backtests of each model, for the last day of each run and the detail portfolios.', '{
    "as_of": "The last P&L day that is counted.",
    "period": "250d for the last 250 observations, or all.",
    "test": "The name of the test or criterion, such as kupiec_pof.",
    "observations": "The days counted. A test that compares models counts the days that they all have.",
    "statistic": "Its value. NULL where it is undefined.",
    "p_value": "The probability of so extreme a statistic from a right model. NULL for a criterion that is no test.",
    "reason": "Why the statistic is undefined. Otherwise NULL."}');

CALL store.publish('backtest_10d', $$
SELECT as_of, portfolio, e.model, e.confidence, e.var_10d, p.pnl AS pnl_10d, -p.pnl > e.var_10d AS is_exception, p.date,
       currency, e.is_official
FROM store.current_estimate e JOIN store.current_pnl_10d p USING (as_of, portfolio, currency) WHERE p.pnl IS NOT NULL $$);

CALL store.describe('backtest_10d', 'For the detail portfolios, each ten-day VaR beside the P&L of the next ten days.', '{
    "pnl_10d": "The change in value of the positions of as_of when the market moves to date; negative for a loss.",
    "is_exception": "Whether the loss is strictly greater than var_10d. The spans overlap, so exceptions come in runs.",
    "date": "The tenth day after as_of on the calendar of the portfolio.",
    "is_official": "Whether capital rests on this model."}');

CREATE OR REPLACE VIEW reporting.statistics_10d AS
SELECT as_of, portfolio, model, confidence, period, observations, exceptions, observations * (1 - confidence) AS expected,
       p_too_many, p_coverage, pinball, run_id
FROM store.current_statistic_10d;

CALL store.describe('statistics_10d', 'Tests of reporting.backtest_10d that allow for its overlap, for the last day of each run.', '{
    "as_of": "The last day on which a P&L that is counted may end.",
    "period": "250d for the last 250 observations, or all.",
    "observations": "The as-of days that are counted.",
    "exceptions": "Those of them that are exceptions.",
    "expected": "The mean count of a right model.",
    "p_too_many": "The probability of at least so many exceptions from a right model.",
    "p_coverage": "The probability of a count that is no more likely, whether it is too high or too low.",
    "pinball": "The mean quantile loss, in the currency of the portfolio. Less is better."}');

CALL store.publish('capital', $$
SELECT as_of, portfolio, model, regime, currency, var_10d, var_10d_avg,
       CASE WHEN stressed_measure = 'svar_10d' THEN stressed END AS svar_10d,
       CASE WHEN stressed_measure = 'svar_10d' THEN stressed_avg END AS svar_10d_avg, multiplier, charge, rwa, run_id,
       CASE WHEN stressed_measure = 'imcc' THEN stressed END AS imcc,
       CASE WHEN stressed_measure = 'imcc' THEN stressed_avg END AS imcc_avg,
       model_charge, is_ruled AS is_supervisors_multiplier, nullif(lacks, '') AS lacks, var_charge,
       stressed_charge, rwa_factor
FROM store.current_capital c WHERE multiplier IS NOT NULL OR regime = 'frtb_standardised' $$);

CALL store.describe('capital', 'The capital charge for the day after as_of, from the official model at 99%. A fund has no row.', '{
    "model": "The official model. NULL under frtb_standardised on a day without VaR.",
    "var_10d_avg": "The mean of var_10d over the last 60 rows of the portfolio, or as many as exist.",
    "svar_10d_avg": "The mean of svar_10d over those rows; under us, over 12 weeks.",
    "imcc": "Under frtb, the charge for modellable risk factors; see reporting.stressed.",
    "imcc_avg": "Its mean over the last 60 rows.",
    "multiplier": "That of the traffic light, or that of the supervisor if it is higher. NULL under frtb_standardised.",
    "is_supervisors_multiplier": "Whether the multiplier is that of the supervisor; see reporting.rulings.",
    "model_charge": "The charge on VaR, stressed VaR or IMCC alone. NULL where the stressed figure is lacking, and under frtb_standardised.",
    "charge": "The total, with the loaded, non-modellable and standardised charges; never negative. NULL where the stressed figure is lacking.",
    "lacks": "What the total lacks: charges that are not loaded, or its stressed figure. NULL: nothing.",
    "var_charge": "The part of model_charge that rests on VaR. NULL under frtb.",
    "stressed_charge": "The part that rests on stressed VaR or IMCC. NULL where there is none.",
    "rwa_factor": "What the regime multiplies the charge by to give rwa, which is 12.5.",
    "rwa": "Risk-weighted assets: rwa_factor times the charge."}');
