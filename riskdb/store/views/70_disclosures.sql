-- The regulators' templates.

CREATE OR REPLACE VIEW store.quarter AS
SELECT date_trunc('quarter', as_of)::date AS quarter, portfolio, currency, max(as_of) AS as_of
FROM store.current_capital WHERE model IS NOT NULL GROUP BY 1, 2, 3;

CREATE OR REPLACE VIEW reporting.disclosure_mr3 AS
SELECT date_trunc('quarter', as_of)::date AS quarter, portfolio, currency, m.measure, max(m.value) AS maximum,
       avg(m.value ORDER BY as_of) AS mean, min(m.value) AS minimum,
       (array_agg(m.value ORDER BY as_of DESC))[1] AS period_end
FROM reporting.capital CROSS JOIN LATERAL (VALUES ('var_10d', var_10d), ('svar_10d', svar_10d)) m (measure, value)
WHERE m.value IS NOT NULL GROUP BY 1, 2, 3, 4;

CALL store.describe('disclosure_mr3', 'Template MR3: ten-day VaR and stressed VaR in each quarter.', '{
    "quarter": "The first day of the quarter.", "measure": "var_10d or svar_10d.", "maximum": "The highest day.",
    "mean": "The mean of the days.", "minimum": "The lowest day.", "period_end": "The last day so far."}');

CREATE OR REPLACE VIEW reporting.disclosure_mr2a AS
SELECT as_of, portfolio, currency, r.item, r.own_funds, rwa_factor * r.own_funds AS rwa
FROM reporting.capital CROSS JOIN LATERAL (VALUES
    ('1 VaR', var_charge), ('1a latest VaR', var_10d),
    ('1b multiplied mean VaR', multiplier * var_10d_avg),
    ('2 stressed VaR', stressed_charge), ('2a latest stressed VaR', svar_10d),
    ('2b multiplied mean stressed VaR', multiplier * svar_10d_avg), ('3 to 5 loaded charges', charge - model_charge),
    ('6 total', charge)) r (item, own_funds)
WHERE var_charge IS NOT NULL AND r.own_funds IS NOT NULL;

CALL store.describe('disclosure_mr2a', 'Template EU MR2-A: the parts of the charge. Its layout is unconfirmed.', '{
    "item": "The row of the template.", "own_funds": "The charge.", "rwa": "12.5 times the charge."}');

CREATE OR REPLACE VIEW reporting.disclosure_mr2 AS
SELECT quarter, portfolio, currency, item, lag(rwa) OVER w AS opening_rwa, rwa - lag(rwa) OVER w AS movement,
       rwa AS closing_rwa
FROM store.quarter JOIN reporting.disclosure_mr2a USING (as_of, portfolio, currency) WHERE item !~ '^\d[ab]'
WINDOW w AS (PARTITION BY portfolio, currency, item ORDER BY quarter);

CALL store.describe('disclosure_mr2', 'Template MR2: opening and closing RWA. The movement is not split by cause.', '{
    "quarter": "The first day of the quarter.", "item": "The part of the charge.",
    "opening_rwa": "At the end of the quarter before.", "movement": "Closing less opening.",
    "closing_rwa": "On the last day of the quarter so far."}');

CREATE OR REPLACE VIEW reporting.disclosure_mr4 AS
SELECT p.date, as_of, portfolio, e.model, e.currency, e.var_1d, p.hypothetical, p.actual,
       -least(p.hypothetical, p.actual) > e.var_1d AS is_exception, x.category, x.explanation
FROM store.current_estimate e JOIN reporting.pnl p USING (as_of, portfolio)
LEFT JOIN store.current_explanation x USING (date, portfolio)
WHERE e.is_official AND e.confidence = 0.99;

CALL store.describe('disclosure_mr4', 'Template MR4: official one-day VaR at 99% against the P&L of the next day.', '{
    "hypothetical": "Hypothetical P&L.", "actual": "Actual P&L.", "is_exception": "Whether either loss exceeds VaR."}');

CREATE OR REPLACE VIEW reporting.disclosure_ffiec_102 AS
SELECT q.quarter, q.as_of, q.portfolio, q.currency, c.var_10d AS item_1, c.var_10d_avg AS item_2, c.multiplier AS item_3,
       c.var_charge AS item_4, c.svar_10d AS item_5,
       c.multiplier * c.svar_10d_avg AS item_6, c.stressed_charge AS item_7,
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
WHERE c.var_charge IS NOT NULL;

CALL store.describe('disclosure_ffiec_102', 'The items of FFIEC 102 that riskdb holds, on the last day of a quarter.', '{
    "quarter": "The first day of the quarter.", "item_1": "The latest ten-day VaR.", "item_2": "Its 60-day mean.",
    "item_3": "The multiplier.", "item_4": "The VaR charge.", "item_5": "The latest stressed VaR.",
    "item_6": "The multiplier times its mean.", "item_7": "The stressed VaR charge.",
    "item_55": "RWA, with the charges that are loaded.", "m_13": "The days of profit.", "m_14": "The days of loss.",
    "m_15": "The days with an exception.", "m_16_to_18": "The three highest ratios of loss to VaR.",
    "m_19": "The first day of the stress period."}');
