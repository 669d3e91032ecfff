-- The inputs in force, and the loads that brought them.

CREATE OR REPLACE VIEW reporting.loads AS
SELECT l.id AS load_id, l.loaded_at, l.loaded_by, l.origin, s.kind, s.source, s.sha256, l.login, l.reason,
       l.withdraws AS withdraws_load_id, l.id IN (TABLE store.withdrawn_load) AS is_withdrawn, l.base_currency
FROM store.load l CROSS JOIN jsonb_to_recordset(l.sources) AS s (kind text, source text, sha256 text);

CALL store.describe('loads', 'Every load, with a row for each of its files or feeds.', '{
    "load_id": "The number of the load.",
    "loaded_at": "When the load was stored.",
    "loaded_by": "The operating-system user who loaded it.",
    "origin": "files, feed, inbox, accept, withdraw, rename or demo.",
    "kind": "The kind of file that the source held, such as prices or positions.",
    "source": "The path of the file, or the address of the feed.",
    "sha256": "The SHA-256 checksum of the bytes that were read.",
    "reason": "Why a withdrawal or a change of name was made.",
    "withdraws_load_id": "The load that this one takes back.",
    "is_withdrawn": "Whether a later load has taken this one back, so that it no longer counts.",
    "base_currency": "The setting base_currency when its files were read. NULL where it read none, or did not record it."}');

CREATE OR REPLACE VIEW reporting.load_notes AS
SELECT l.id AS load_id, l.loaded_at, l.origin, n.note FROM store.load l CROSS JOIN unnest(l.notes) AS n (note);

CALL store.describe('load_notes', 'What each load said beside its findings, such as the columns that it left out.', '{
    "load_id": "The load; see reporting.loads.",
    "loaded_at": "When it was stored.",
    "origin": "Where it came from, such as files, inbox or feed.",
    "note": "What a person should know of it."}');

CALL store.publish('prices', $$
SELECT p.date, s.name AS factor, v.value, p.load_id
FROM store.current_price p
CROSS JOIN LATERAL (SELECT unnest(p.factors) AS id, unnest(p.levels) AS value) v
JOIN store.current_symbol s ON s.id = v.id AND s.block = p.block
WHERE v.value <> 'NaN'
  AND NOT EXISTS (SELECT FROM store.current_price newer
                  WHERE (newer.date, newer.block) = (p.date, p.block) AND newer.load_id > p.load_id
                    AND v.id = ANY (newer.factors)) $$);

CALL store.describe('prices', 'The market data in force: the latest version of each value.', '{
    "date": "The day of the observation.",
    "factor": "The name of the factor.",
    "value": "The level as loaded. Rates, spreads and vols are in percent."}');

CALL store.publish('positions', $$
SELECT p.date, p.portfolio, s.name AS instrument,
       CASE WHEN h.is_amount IS NOT TRUE THEN coalesce(h.size, 0) END AS quantity,
       CASE WHEN h.is_amount THEN h.size END AS amount, p.load_id,
       CASE WHEN h.is_amount AND h.currency >= 0
            THEN (SELECT name FROM store.current_symbol c WHERE c.id = h.currency) END AS amount_currency,
       CASE WHEN h.given >= 0
            THEN (SELECT replace(name, E'\t', ', ') FROM store.current_symbol g WHERE g.id = h.given) END AS identifiers,
       nullif(h.value, 'NaN') AS stated_value,
       CASE WHEN h.value <> 'NaN'
            THEN (SELECT name FROM store.current_symbol c WHERE c.id = h.value_currency) END AS stated_currency
FROM store.current_snapshot p
LEFT JOIN LATERAL (SELECT unnest(p.instruments) AS id, unnest(p.sizes) AS size, unnest(p.is_amount) AS is_amount,
                          unnest(p.currencies) AS currency, unnest(p.given) AS given,
                          unnest(p.stated_values) AS value, unnest(p.value_currencies) AS value_currency) h ON true
LEFT JOIN store.current_symbol s ON s.id = h.id
WHERE NOT p.is_withdrawn
  AND NOT EXISTS (SELECT FROM store.current_snapshot newer
                  WHERE (newer.portfolio, newer.date) = (p.portfolio, p.date) AND newer.load_id > p.load_id) $$);

CALL store.describe('positions', 'The snapshots in force. Each stands until the next of its portfolio.', '{
    "date": "The day from whose close the snapshot holds.",
    "portfolio": "The portfolio that holds the position itself.",
    "instrument": "The name of the instrument. NULL in the one row of a snapshot that closes the portfolio.",
    "quantity": "The units held; negative when short. NULL where the position is an amount.",
    "amount": "A constant market value, in amount_currency. NULL where the position is a quantity.",
    "amount_currency": "The currency that the file gave for the amount. NULL: that of the portfolio.",
    "identifiers": "How the file named the instrument, such as by ticker and ISIN. NULL: by its own name alone.",
    "stated_value": "The value that the file gave. It is kept for an unknown instrument, or under max_unmodelled.",
    "stated_currency": "The currency of that value."}');

CREATE OR REPLACE VIEW reporting.portfolios AS
SELECT name AS portfolio, d.terms ->> 'parent' COLLATE "C" AS parent, d.terms ->> 'currency' AS currency,
       d.terms ->> 'calendar' AS calendar, d.terms ->> 'model' AS model,
       coalesce(d.terms ->> 'regime', 'basel_1996') AS regime, (d.terms ->> 'stress_from')::date AS stress_from,
       (d.terms ->> 'stress_to')::date AS stress_to, nullif(d.effective_from, '0001-01-01') AS effective_from,
       lead(d.effective_from) OVER (PARTITION BY name ORDER BY d.effective_from) - 1 AS effective_to, d.load_id,
       d.terms ->> 'benchmark' COLLATE "C" AS benchmark, (d.terms ->> 'max_unmodelled')::double precision AS max_unmodelled,
       (d.terms ->> 'var_confidence')::double precision AS var_confidence, (d.terms ->> 'var_days')::integer AS var_days,
       (d.terms ->> 'has_preferred_shares')::boolean AS has_preferred_shares, d.terms ->> 'standardised_rules' AS standardised_rules,
       (d.terms ->> 'girr_relief')::boolean AS girr_relief, (d.terms ->> 'fx_relief')::boolean AS fx_relief,
       (d.terms ->> 'covered_bond_relief')::boolean AS covered_bond_relief
FROM (SELECT DISTINCT name FROM store.definition WHERE kind IN ('portfolio', 'holder', 'reported', 'scenario_pnl', 'crif')) names
LEFT JOIN (SELECT * FROM store.current_definition WHERE kind = 'portfolio') d USING (name)
WHERE NOT EXISTS (
    -- The names of which every definition has been withdrawn.
    SELECT FROM (SELECT name FROM store.definition w
                 WHERE terms = 'null' AND kind IN ('portfolio', 'holder', 'reported', 'scenario_pnl', 'crif') AND NOT EXISTS (
                     SELECT FROM store.current_definition c
                     WHERE c.name = w.name AND c.kind IN ('portfolio', 'holder', 'reported', 'scenario_pnl', 'crif') OFFSET 0) OFFSET 0) gone
    WHERE gone.name = names.name);

CALL store.describe('portfolios', 'Each version of each portfolio, as it was loaded.', '{
    "parent": "The portfolio above it.",
    "currency": "Its currency. NULL: that of its parent, or the base currency.",
    "calendar": "Its calendar. NULL: that of its parent, or the default one.",
    "model": "Its official model. NULL: the first that covers it.",
    "stress_from": "The first day of its stress period. NULL: that of its parent.",
    "stress_to": "The last day of its stress period.",
    "benchmark": "The portfolio that its VaR is measured against.",
    "max_unmodelled": "The percentage of its gross value that may be left out as unmodelled. NULL: none.",
    "var_confidence": "Under ucits, the level at which its VaR is tested. NULL: 0.99.",
    "var_days": "Under ucits, the horizon on which its VaR is tested. NULL: 20.",
    "has_preferred_shares": "Under sec_18f4, whether it is a closed-end fund with preferred shares outstanding.",
    "standardised_rules": "The tables of its standardised charge: basel or eu. NULL: those of its parent, or basel.",
    "girr_relief": "Whether the rate weights of liquid currencies are divided by the root of 2. NULL: as for its parent, or true.",
    "fx_relief": "The same for the FX weights of liquid pairs.",
    "covered_bond_relief": "Whether covered bonds rated AA- or better take the lower weight. NULL: as for its parent, or true.",
    "effective_from": "The first day of this version. NULL: always.",
    "effective_to": "Its last day. NULL: until further notice."}');

CREATE OR REPLACE VIEW reporting.factors AS
SELECT name AS factor, t.*, p.name IS NOT NULL AS has_prices, d.load_id, c.*
FROM (SELECT * FROM store.current_definition WHERE kind = 'factor') d
FULL JOIN (SELECT name FROM store.current_definition WHERE kind = 'priced') p USING (name)
CROSS JOIN LATERAL jsonb_to_record(coalesce(d.terms, '{}')) AS t (
    kind text, currency text, shock text, close_utc double precision, proxy text, risk_class text,
    liquidity_horizon integer, reduced_set boolean, curve text, tenor text, quote text, frequency integer)
CROSS JOIN LATERAL jsonb_to_record(coalesce(d.terms, '{}')) AS c (
    calendar text, day_count text, settlement_days integer, payment_lag integer, float_frequency integer,
    discount_curve text, surface text, strike double precision, moneyness double precision, delta double precision,
    swap_tenor text, modellable boolean, idiosyncratic boolean);

CALL store.describe('factors', 'Each factor that is declared or has prices, with the terms that were loaded for it.', '{
    "factor": "The name of the factor.",
    "kind": "price, fx, rate, spread or vol. NULL: rate on a curve, fx for two currency codes, and otherwise price.",
    "currency": "The currency of a price, or a hundredth such as GBp. NULL: the base currency, or the second of a pair.",
    "shock": "relative, log or absolute. NULL: the usual one for its kind.",
    "close_utc": "The hour, in UTC, at which its daily value is taken.",
    "proxy": "The factor whose changes stand in for those that this one lacks.",
    "risk_class": "Its class in attribution and stress tests. NULL: the usual one for its kind.",
    "liquidity_horizon": "Its liquidity horizon under FRTB, in days. NULL: that of its class.",
    "modellable": "Whether it is part of expected shortfall under FRTB. If not, it has a stress charge. NULL: it is.",
    "idiosyncratic": "Whether that stress charge is uncorrelated with the others of its class.",
    "reduced_set": "Whether the stress period of FRTB shocks it.",
    "curve": "The curve that a rate or a credit spread is on.",
    "tenor": "Its place on that curve, its expiry on a surface, or the term of an index, such as 10Y.",
    "quote": "zero, par, ois or swap; for a credit spread, cds or hazard. NULL: the first of each.",
    "frequency": "The coupons a year of a par yield, or of the fixed leg of a quoted swap. NULL: the usual number.",
    "calendar": "The business days of an index or a quoted swap. NULL: those of its currency.",
    "day_count": "That of an index, or of the fixed leg of a quoted swap. NULL: the usual one.",
    "settlement_days": "The business days from a fixing or a quote to its start. NULL: the usual number.",
    "payment_lag": "The business days by which a quoted swap pays late. NULL: the usual number.",
    "float_frequency": "The floating payments a year of a quoted swap. NULL: the usual number.",
    "discount_curve": "The curve that discounts a quoted swap. NULL: its own.",
    "surface": "The surface that a volatility is on.",
    "strike": "Its place on a surface by strike.",
    "moneyness": "Its place as the strike in percent of the price, or for a normal volatility less the forward.",
    "delta": "Its place as a forward delta in percent, negative for a put.",
    "swap_tenor": "The length of the swaps that it is the volatility of.",
    "has_prices": "Whether it has any value in force.",
    "load_id": "The load that stored its terms. NULL: it is not declared."}');

CREATE OR REPLACE VIEW reporting.instruments AS
SELECT name AS instrument, t.*, terms, load_id, c.*
FROM store.current_definition CROSS JOIN LATERAL jsonb_to_record(terms) AS t (
    type text, factor text, currency text, multiplier double precision, start date, maturity date,
    strike double precision, "right" text, coupon double precision, frequency integer, curve text, foreign_curve text,
    spread text, vol text, dividend_yield text, pricer text)
CROSS JOIN LATERAL jsonb_to_record(terms) AS c (
    day_count text, calendar text, roll text, end_of_month boolean, stub text, first_coupon date, payment_lag integer,
    amortisation text, index text, float_frequency integer, forecast_curve text, margin double precision,
    pay_index text, pay_frequency integer, pay_forecast_curve text, pay_margin double precision, foreign_index text,
    foreign_forecast_curve text, foreign_margin double precision, foreign_coupon double precision, price text,
    discount_rate text, settlement_days integer, issuer_type text, base_index double precision, index_lag integer,
    exercise text, exercise_date date, surface text, cash_dividends text, barrier double precision, barrier_type text,
    touched_on date, credit_curve text, recovery double precision)
WHERE kind = 'instrument';

CALL store.describe('instruments', 'The declared instruments. A term is NULL where none was loaded.', '{
    "type": "Its family, such as bond or option.",
    "factor": "The factor that it is on.",
    "currency": "The currency of its value. NULL: that of its factor or its curve.",
    "multiplier": "The units of the factor in one contract. NULL: 1.",
    "start": "The day from which its interest accrues, or its barrier is watched.",
    "maturity": "Its last day.",
    "strike": "The strike of an option, the agreed exchange rate, or the price at which a rate future was traded.",
    "right": "call or put; for a swaption, payer or receiver.",
    "coupon": "The coupon or the fixed rate, in percent.",
    "frequency": "Its payments a year.",
    "curve": "The curve that discounts it.",
    "foreign_curve": "The curve of the first currency of its pair.",
    "spread": "A spread over the curve in percent, or the factor that has it.",
    "vol": "The factor that has its implied volatility.",
    "dividend_yield": "A yield in percent, or the factor that has it.",
    "pricer": "How an option is priced.",
    "terms": "All of its terms as JSON, with those of a pricer that the firm has added.",
    "day_count": "How the interest of its fixed leg, or of its only leg, accrues.",
    "calendar": "The business days on which it pays.",
    "roll": "How a date that is no business day moves.",
    "end_of_month": "Whether its regular dates are the last days of their months.",
    "stub": "Where its irregular period is, and whether that is short or long.",
    "first_coupon": "The end of its first period.",
    "payment_lag": "The business days from the end of a period to its payment.",
    "amortisation": "The share of its notional that is outstanding from each date on.",
    "index": "The factor that holds its fixings, or its price index.",
    "float_frequency": "The payments a year of its floating leg.",
    "forecast_curve": "The curve that forecasts its index.",
    "margin": "What is added to its index, in percent.",
    "pay_index": "The index that a basis swap pays.",
    "pay_frequency": "The payments a year on that index.",
    "pay_forecast_curve": "The curve that forecasts that index.",
    "pay_margin": "What is added to that index, in percent.",
    "foreign_index": "The index of the leg in the first currency of its pair.",
    "foreign_forecast_curve": "The curve that forecasts that index.",
    "foreign_margin": "What is added to that index, in percent.",
    "foreign_coupon": "The fixed rate of that leg, in percent.",
    "price": "The factor that holds its clean price per 100.",
    "discount_rate": "The factor that holds the discount rate of a bill.",
    "settlement_days": "The business days from the valuation day to the day that its price is for.",
    "issuer_type": "government or corporate.",
    "base_index": "The value of its price index at issue.",
    "index_lag": "The months by which that index is read late.",
    "exercise": "european or american.",
    "exercise_date": "The day on which a swaption expires.",
    "surface": "The surface that has its implied volatility.",
    "cash_dividends": "The ex-date and the amount of each dividend that its share is expected to pay.",
    "barrier": "The level of its barrier.",
    "barrier_type": "down_out, down_in, up_out or up_in.",
    "touched_on": "The day on which its barrier was touched, where no close shows that.",
    "credit_curve": "The curve of credit spreads that it is priced on.",
    "recovery": "The percentage of its notional that is recovered on a default."}');

CREATE OR REPLACE VIEW reporting.definition_changes AS
SELECT load_id, kind, name, nullif(effective_from, '0001-01-01') AS effective_from, term,
       earlier ->> term AS old_value, terms ->> term AS new_value
FROM (SELECT *, lag(terms) OVER (PARTITION BY kind, name, effective_from ORDER BY load_id) AS earlier
      FROM store.definition WHERE kind IN ('factor', 'instrument', 'alias', 'split', 'holiday', 'portfolio', 'model',
                                           'stress', 'limit', 'charge', 'ruling', 'dividend', 'action', 'proxy', 'nav', 'tag',
                                           'issuer')) versions
CROSS JOIN LATERAL jsonb_object_keys(coalesce(nullif(earlier, 'null'), '{}') || coalesce(nullif(terms, 'null'), '{}')) term
WHERE earlier IS NOT NULL AND earlier -> term IS DISTINCT FROM terms -> term;

CALL store.describe('definition_changes', 'Each term of a stored definition that a later load changed.', '{
    "load_id": "The load that changed it.",
    "kind": "What is defined, such as factor, instrument, portfolio, model or limit.",
    "name": "Its name. That of a limit, a charge or a ruling lists its portfolio and its subject.",
    "effective_from": "The first day of the version. NULL: always.",
    "term": "The column of the file.",
    "old_value": "The value before. NULL: it had none.",
    "new_value": "The value afterwards. NULL: it was cleared or withdrawn."}');

CREATE OR REPLACE VIEW reporting.aliases AS
SELECT * FROM (
    SELECT name AS alias, terms ->> 'instrument' COLLATE "C" AS instrument,
           nullif(effective_from, '0001-01-01') AS effective_from,
           lead(effective_from) OVER (PARTITION BY name ORDER BY effective_from) - 1 AS effective_to, load_id
    FROM store.current_definition WHERE kind = 'alias') a
WHERE instrument IS NOT NULL;

CALL store.describe('aliases', 'The identifiers by which a file of positions may name an instrument.', '{
    "alias": "An ISIN, a CUSIP, a SEDOL, the ticker of a vendor, or any other name.",
    "instrument": "The instrument, price factor or currency that it stands for.",
    "effective_from": "The first date of the snapshots to which it applies. NULL: always.",
    "effective_to": "The last such date. NULL: it has no end."}');

CREATE OR REPLACE VIEW reporting.holidays AS
SELECT name AS calendar, effective_from AS date, coalesce(terms ->> 'status', 'closed') AS status,
       terms ->> 'name' AS name, load_id
FROM store.current_definition WHERE kind = 'holiday' AND terms ->> 'status' IS DISTINCT FROM 'usual';

CALL store.describe('holidays', 'The days that holidays files add to a calendar, or remove from it.', '{
    "calendar": "An exchange code, weekdays, or the business days of some trades, such as TARGET.",
    "date": "The day.",
    "status": "closed for a holiday, and open for a day on which the market trades after all.",
    "name": "What the file calls the day."}');

CREATE OR REPLACE VIEW reporting.splits AS
SELECT s.effective_from AS date, s.name AS factor, (s.terms ->> 'ratio')::double precision AS ratio,
       (u.terms ? 'ratio') IS TRUE AS is_applied, s.load_id, (u.terms ? 'adjusted') IS TRUE AS is_adjusted
FROM store.current_definition s
LEFT JOIN (SELECT * FROM store.current_definition WHERE kind = 'unadjusted') u USING (name, effective_from)
WHERE s.kind = 'split';

CALL store.describe('splits', 'The share splits in force.', '{
    "date": "The first day on which the new shares are quoted.",
    "factor": "The price that splits.",
    "ratio": "The new shares for each old one.",
    "is_applied": "Whether the prices step by it. False where they are already adjusted, or it looks inverted or misdated.",
    "is_adjusted": "Whether the prices are already adjusted for it, so that it applies to quantities alone."}');

CREATE OR REPLACE VIEW reporting.actions AS
SELECT effective_from AS date, coalesce(terms ->> 'factor', name) COLLATE "C" AS factor, coalesce(terms ->> 'kind', kind) AS kind,
       (terms ->> 'amount')::double precision AS amount, (terms ->> 'ratio')::double precision AS ratio,
       terms ->> 'new_factor' COLLATE "C" AS new_factor, load_id
FROM store.current_definition
WHERE kind IN ('action', 'dividend', 'split')
  AND CASE kind WHEN 'action' THEN terms <> '{}' WHEN 'dividend' THEN terms -> 'amount' <> '0' ELSE terms -> 'ratio' <> '1' END;

CALL store.describe('actions', 'The corporate actions in force, from files and feeds alike.', '{
    "date": "The first day on which the factor is quoted without what the action takes from it: the ex-date.",
    "factor": "The price that it happens to.",
    "kind": "dividend, split, spin_off, rename, delisting or roll.",
    "amount": "The cash for each unit, in the units of the prices. For a roll, the new contract less the old one.",
    "ratio": "The new shares, or the units of new_factor, for each one held.",
    "new_factor": "The share that a holder is given, or the new name."}');

CREATE OR REPLACE VIEW reporting.proxies AS
SELECT terms ->> 'risk_class' COLLATE "C" AS risk_class, terms ->> 'currency' AS currency,
       terms ->> 'proxy' COLLATE "C" AS proxy, load_id
FROM store.current_definition WHERE kind = 'proxy' AND terms <> '{}';

CALL store.describe('proxies', 'The default proxies, for the factors that have none of their own.', '{
    "risk_class": "The class of the factors that it serves.",
    "currency": "Their currency. NULL: any that has no row of its own.",
    "proxy": "The factor whose changes stand in for those that they lack."}');

CREATE OR REPLACE VIEW reporting.nav AS
SELECT effective_from AS date, name AS portfolio, (terms ->> 'nav')::double precision AS nav, load_id
FROM store.current_definition WHERE kind = 'nav';

CALL store.describe('nav', 'The net assets of funds, as loaded.', '{
    "date": "The first as-of day. The amount stands until the next.",
    "nav": "The net assets of the whole fund, in the currency of the portfolio."}');

CREATE OR REPLACE VIEW reporting.charges AS
SELECT effective_from AS date, terms ->> 'portfolio' COLLATE "C" AS portfolio, terms ->> 'charge' AS charge,
       (terms ->> 'amount')::double precision AS amount, load_id
FROM store.current_definition WHERE kind = 'charge';

CALL store.describe('charges', 'The capital charges that are computed elsewhere, as loaded.', '{
    "date": "The first as-of day. The amount stands until the next.",
    "charge": "Which charge it is, such as specific or default.",
    "amount": "The charge, in the currency of the portfolio."}');

CREATE OR REPLACE VIEW reporting.rulings AS
SELECT effective_from AS date, terms ->> 'portfolio' COLLATE "C" AS portfolio,
       (terms ->> 'multiplier')::double precision AS multiplier, terms ->> 'disregard' AS disregard,
       terms ->> 'reason' AS reason, l.loaded_by, l.loaded_at, load_id, l.login,
       (terms ->> 'base_multiplier')::double precision AS base_multiplier
FROM store.current_definition d JOIN store.load l ON l.id = load_id WHERE kind = 'ruling';

CALL store.describe('rulings', 'What the supervisor has decided.', '{
    "date": "The first as-of day of a multiplier, or the day of an exception.",
    "multiplier": "The least multiplier from that day on. 0 ends it.",
    "base_multiplier": "The multiplier from that day on, before the add-on that the exceptions earn. 0 ends it.",
    "disregard": "Which exceptions of that day do not count: hypothetical, actual, both, or neither.",
    "reason": "Why, and on whose word.",
    "loaded_by": "The operating-system user who loaded it.",
    "loaded_at": "When it was loaded."}');

CREATE OR REPLACE VIEW reporting.tags AS
SELECT (name::jsonb ->> 0) COLLATE "C" AS instrument, (name::jsonb ->> 1) COLLATE "C" AS tag,
       terms ->> 'value' COLLATE "C" AS value, load_id
FROM store.current_definition WHERE kind = 'tag' AND terms ? 'value';

CALL store.describe('tags', 'The tags of instruments, such as their sector, country or issuer. They apply to every day.', '{
    "tag": "What is said of the instrument, in lower case, such as sector.",
    "value": "Its value, such as Energy."}');
