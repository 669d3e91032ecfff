-- What the regimes add, and the disclosures.

CREATE VIEW reporting.stressed AS
SELECT as_of, portfolio, model, c.regime, c.currency, stress_from, stress_to, svar_10d, es_full, es_reduced, es_stressed,
       imcc_whole, imcc_classes, imcc,
       avg(es_reduced / nullif(es_full, 0)) OVER (
           PARTITION BY portfolio ORDER BY as_of RANGE '83 days' PRECEDING) AS reduced_share,
       nullif(reason, '') AS reason, s.run_id
FROM store.current_stressed s JOIN store.current_capital c USING (as_of, portfolio, model);

CREATE VIEW reporting.desk_backtests AS
SELECT as_of, portfolio, model, l.observations, l.counted AS exceptions_99, d.counted AS exceptions_975,
       l.counted <= 12 AND d.zone = 'green' AS passes, d.run_id
FROM store.current_desk_light d JOIN store.current_light l USING (as_of, portfolio, model);

CREATE VIEW reporting.pnl_attribution AS
SELECT as_of, portfolio, observations, spearman, ks, zone, run_id FROM store.current_pla;

CREATE VIEW reporting.charges AS
SELECT effective_from AS date, terms ->> 'portfolio' COLLATE "C" AS portfolio, terms ->> 'charge' AS charge,
       (terms ->> 'amount')::double precision AS amount, load_id
FROM store.current_definition WHERE kind = 'charge';

CREATE VIEW reporting.rulings AS
SELECT effective_from AS date, terms ->> 'portfolio' COLLATE "C" AS portfolio,
       (terms ->> 'multiplier')::double precision AS multiplier, terms ->> 'disregard' AS disregard,
       terms ->> 'reason' AS reason, l.loaded_by, l.loaded_at, load_id
FROM store.current_definition d JOIN store.load l ON l.id = load_id WHERE kind = 'ruling';

CREATE VIEW store.quarter AS
SELECT date_trunc('quarter', as_of)::date AS quarter, portfolio, currency, max(as_of) AS as_of
FROM store.current_capital GROUP BY 1, 2, 3;

CREATE VIEW reporting.disclosure_mr3 AS
SELECT date_trunc('quarter', as_of)::date AS quarter, portfolio, currency, m.measure, max(m.value) AS maximum,
       avg(m.value) AS mean, min(m.value) AS minimum, (array_agg(m.value ORDER BY as_of DESC))[1] AS period_end
FROM reporting.capital CROSS JOIN LATERAL (VALUES ('var_10d', var_10d), ('svar_10d', svar_10d)) m (measure, value)
WHERE m.value IS NOT NULL GROUP BY 1, 2, 3, 4;

CREATE VIEW reporting.disclosure_mr2a AS
SELECT as_of, portfolio, currency, r.item, r.own_funds, 12.5 * r.own_funds AS rwa
FROM reporting.capital CROSS JOIN LATERAL (VALUES
    ('1 VaR', greatest(var_10d, multiplier * var_10d_avg, 0)), ('1a latest VaR', var_10d),
    ('1b multiplied mean VaR', multiplier * var_10d_avg),
    ('2 stressed VaR', greatest(svar_10d, multiplier * svar_10d_avg, 0 * svar_10d)), ('2a latest stressed VaR', svar_10d),
    ('2b multiplied mean stressed VaR', multiplier * svar_10d_avg), ('3 to 5 loaded charges', charge - model_charge),
    ('6 total', charge)) r (item, own_funds)
WHERE regime <> 'frtb' AND r.own_funds IS NOT NULL;

CREATE VIEW reporting.disclosure_mr2 AS
SELECT quarter, portfolio, currency, item, lag(rwa) OVER w AS opening_rwa, rwa - lag(rwa) OVER w AS movement,
       rwa AS closing_rwa
FROM store.quarter JOIN reporting.disclosure_mr2a USING (as_of, portfolio, currency) WHERE item !~ '^\d[ab]'
WINDOW w AS (PARTITION BY portfolio, currency, item ORDER BY quarter);

CREATE VIEW reporting.disclosure_mr4 AS
SELECT p.date, as_of, portfolio, e.model, e.currency, e.var_1d, p.hypothetical, p.actual,
       -least(p.hypothetical, p.actual) > e.var_1d AS is_exception, x.category, x.explanation
FROM store.current_estimate e JOIN reporting.pnl p USING (as_of, portfolio)
LEFT JOIN store.current_explanation x USING (date, portfolio)
WHERE e.is_official AND e.confidence = 0.99;

CREATE VIEW reporting.disclosure_ffiec_102 AS
SELECT q.quarter, q.as_of, q.portfolio, q.currency, c.var_10d AS item_1, c.var_10d_avg AS item_2, c.multiplier AS item_3,
       greatest(c.var_10d, c.multiplier * c.var_10d_avg) AS item_4, c.svar_10d AS item_5,
       c.multiplier * c.svar_10d_avg AS item_6, greatest(c.svar_10d, c.multiplier * c.svar_10d_avg) AS item_7,
       c.rwa AS item_55, days.*, s.stress_from AS m_19
FROM store.quarter q
JOIN reporting.capital c USING (as_of, portfolio)
LEFT JOIN store.current_stressed s USING (as_of, portfolio, model)
CROSS JOIN LATERAL (
    SELECT count(*) FILTER (WHERE hypothetical > 0) AS m_13, count(*) FILTER (WHERE hypothetical < 0) AS m_14,
           count(*) FILTER (WHERE -hypothetical > var_1d) AS m_15,
           (array_agg(-hypothetical / var_1d ORDER BY hypothetical / var_1d)
            FILTER (WHERE hypothetical < 0 AND var_1d > 0))[1:3] AS m_16_to_18
    FROM reporting.disclosure_mr4 d WHERE d.portfolio = q.portfolio AND d.date BETWEEN q.quarter AND q.as_of) days
WHERE c.regime <> 'frtb';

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
    "reason": "Why there are no figures, and the remedy."}');

CALL store.describe('desk_backtests', 'The FRTB desk backtest of each model that has both levels.', '{
    "as_of": "The last P&L day that is counted.",
    "observations": "The days counted; at most 250.",
    "exceptions_99": "The higher of the hypothetical and the actual count at 99%, without disregarded ones.",
    "exceptions_975": "The same at 97.5%.",
    "passes": "Whether there are at most 12 and 30."}');

CALL store.describe('pnl_attribution', 'The FRTB test of loaded hypothetical P&L against that of riskdb.', '{
    "as_of": "The last P&L day that is counted.",
    "observations": "The days that have both; at most 250.",
    "spearman": "The correlation of their ranks. NULL where either is constant.",
    "ks": "The largest gap between their distributions.",
    "zone": "green, amber or red."}');

CALL store.describe('charges', 'The capital charges that are computed elsewhere, as loaded.', '{
    "date": "The first as-of day. The amount stands until the next.",
    "charge": "Which charge it is, such as specific or default.",
    "amount": "The charge, in the currency of the portfolio."}');

CALL store.describe('rulings', 'What the supervisor has decided.', '{
    "date": "The first as-of day of a multiplier, or the day of an exception.",
    "multiplier": "The least multiplier from that day on. 0 ends it.",
    "disregard": "Which exceptions of that day do not count: hypothetical, actual, both, or neither.",
    "reason": "Why, and on whose word.",
    "loaded_by": "The operating-system user who loaded it.",
    "loaded_at": "When it was loaded."}');

CALL store.describe('disclosure_mr3', 'Template MR3: ten-day VaR and stressed VaR in each quarter.', '{
    "quarter": "The first day of the quarter.", "measure": "var_10d or svar_10d.", "maximum": "The highest day.",
    "mean": "The mean of the days.", "minimum": "The lowest day.", "period_end": "The last day so far."}');

CALL store.describe('disclosure_mr2a', 'Template EU MR2-A: the parts of the charge. Its layout is unconfirmed.', '{
    "item": "The row of the template.", "own_funds": "The charge.", "rwa": "12.5 times the charge."}');

CALL store.describe('disclosure_mr2', 'Template MR2: opening and closing RWA. The movement is not split by cause.', '{
    "quarter": "The first day of the quarter.", "item": "The part of the charge.",
    "opening_rwa": "At the end of the quarter before.", "movement": "Closing less opening.",
    "closing_rwa": "On the last day of the quarter so far."}');

CALL store.describe('disclosure_mr4', 'Template MR4: official one-day VaR at 99% against the P&L of the next day.', '{
    "hypothetical": "Hypothetical P&L.", "actual": "Actual P&L.", "is_exception": "Whether either loss exceeds VaR."}');

CALL store.describe('disclosure_ffiec_102', 'The items of FFIEC 102 that riskdb holds, on the last day of a quarter.', '{
    "quarter": "The first day of the quarter.", "item_1": "The latest ten-day VaR.", "item_2": "Its 60-day mean.",
    "item_3": "The multiplier.", "item_4": "The VaR charge.", "item_5": "The latest stressed VaR.",
    "item_6": "The multiplier times its mean.", "item_7": "The stressed VaR charge.",
    "item_55": "RWA, with the charges that are loaded.", "m_13": "The days of profit.", "m_14": "The days of loss.",
    "m_15": "The days with an exception.", "m_16_to_18": "The three highest ratios of loss to VaR.",
    "m_19": "The first day of the stress period."}');
