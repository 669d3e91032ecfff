-- A fund's VaR against its regime's limit and its benchmark, and the figures of Form N-PORT.

CALL store.publish('fund_limits', $$
SELECT as_of, portfolio, f.nav, v.var_20d, f.var_percent, f.benchmark_var_percent, f.ratio,
       CASE WHEN f.is_tested THEN f.days_in_breach > 0 END AS is_breach, f.days_in_breach, f.breach_since,
       CASE WHEN v.benchmark = '' THEN f.var_limit END AS limit_percent,
       CASE WHEN v.benchmark <> '' THEN f.var_limit END AS limit_ratio,
       CASE WHEN v.benchmark = '' THEN f.var_percent ELSE f.ratio END / f.var_limit AS utilisation,
       c.regime, model, c.currency, nullif(v.benchmark, '') AS benchmark, v.active_var_1d, v.active_var_20d,
       f.overshootings, coalesce(e.coverage, 1) AS coverage, n.nav_date,
       nullif(concat_ws(' ', CASE WHEN n.nav IS NULL THEN 'No NAV is loaded, so the market value stands in for net assets.'
                                  WHEN n.nav_date < as_of THEN format('The net assets are those of %s.',
                                                                      to_char(n.nav_date, 'YYYY-MM-DD')) END,
                        nullif(v.note, ''), nullif(v.reason, '')), '') AS note, f.run_id
FROM store.current_fund_limit f
JOIN store.current_fund_var v USING (as_of, portfolio, model)
JOIN store.current_capital c USING (as_of, portfolio, model)
JOIN store.current_estimate e USING (as_of, portfolio, model)
LEFT JOIN store.current_net_assets n USING (as_of, portfolio, model)
WHERE e.confidence = 0.99 $$);

CALL store.describe('fund_limits', 'The VaR of each fund against the limit of its regime, on each day that has an official estimate.', '{
    "nav": "The net assets: the latest that are loaded, or failing those the market value.",
    "var_20d": "Twenty-day VaR at 99% by the official model, with its own scaling; positive for a loss.",
    "var_percent": "var_20d in percent of nav, so 18.3 is 18.3%. With var_confidence or var_days, the VaR at those.",
    "benchmark_var_percent": "The VaR of the benchmark by the same model, in percent of its own value.",
    "ratio": "var_percent over benchmark_var_percent, so 2.05 is 205%.",
    "is_breach": "Whether it is over its limit. A figure equal to the limit passes. NULL: there is no limit, or no figure.",
    "days_in_breach": "The business days since a breach was found, counting that day and any without a figure. 0: none.",
    "breach_since": "The day on which the breach was found.",
    "limit_percent": "The most that var_percent may be. NULL under the relative test.",
    "limit_ratio": "The most that ratio may be. NULL under the absolute test.",
    "utilisation": "var_percent over limit_percent, or ratio over limit_ratio.",
    "benchmark": "The reference portfolio, by the name that it had when the day was computed.",
    "active_var_1d": "One-day VaR at 99% of the fund less as much of its benchmark as it has net assets.",
    "active_var_20d": "The same over twenty days.",
    "overshootings": "The exceptions at 99% in the last 250 days, as reporting.traffic_light counts them.",
    "nav_date": "The date of the loaded net assets. NULL: the market value stands in.",
    "note": "What stands in for something absent, or why there is no figure. Otherwise NULL."}');

CREATE OR REPLACE VIEW reporting.disclosure_n_port AS
SELECT month, portfolio, as_of, days, median_var_percent, benchmark, median_ratio_percent,
       (SELECT count(DISTINCT date) FROM store.current_exception x
        WHERE x.portfolio = m.portfolio AND x.date >= month AND x.date < (month + interval '1 month')::date
          AND x.is_official AND x.confidence = 0.99 AND NOT x.is_disregarded) AS exceptions, coverage, days_without_nav,
       days_without_ratio
FROM (SELECT date_trunc('month', as_of::timestamp)::date AS month, portfolio, max(as_of) AS as_of, count(var_percent) AS days,
             percentile_cont(0.5) WITHIN GROUP (ORDER BY var_percent) AS median_var_percent,
             (array_agg(benchmark ORDER BY as_of DESC))[1] AS benchmark,
             100 * percentile_cont(0.5) WITHIN GROUP (ORDER BY ratio) AS median_ratio_percent,
             min(coverage) AS coverage, count(*) - count(nav_date) AS days_without_nav,
             count(benchmark) - count(ratio) AS days_without_ratio
      FROM reporting.fund_limits WHERE regime = 'sec_18f4' GROUP BY 1, 2) m;

CALL store.describe('disclosure_n_port', 'Item B.10 of Form N-PORT, for each month of each fund under sec_18f4. Its layout rests on secondary sources.', '{
    "month": "The first day of the reporting period.",
    "as_of": "Its last day so far.",
    "days": "The days that have a VaR.",
    "median_var_percent": "The median daily VaR, in percent of net assets.",
    "benchmark": "The designated reference portfolio, on the last day. The form also asks for the identifier of its index.",
    "median_ratio_percent": "The median ratio of the VaR of the fund to that of the benchmark, in percent.",
    "exceptions": "The days of the month with an exception of the official model at 99%.",
    "coverage": "The least share of the gross value that the figures of a day cover, as a fraction.",
    "days_without_nav": "The days on which the market value stood in for net assets.",
    "days_without_ratio": "The days of the relative test that have no ratio, and so are not in its median."}');
