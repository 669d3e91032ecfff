-- FRTB's standardised approach: its inputs, and the charge with its parts.

CREATE OR REPLACE VIEW store.current_crif_version AS SELECT * FROM store.current_definition WHERE kind = 'crif';

CREATE OR REPLACE VIEW history.crif_version AS
SELECT * FROM (
    SELECT d.*, l.loaded_at AS known_from,
           lead(l.loaded_at) OVER (PARTITION BY name, effective_from ORDER BY load_id) AS known_to
    FROM store.definition d JOIN store.load l ON l.id = load_id WHERE kind = 'crif') versions
WHERE terms <> 'null';

CALL store.publish('crif_sets', $$
SELECT effective_from AS date, name AS portfolio, (terms ->> 'rows')::integer AS sensitivities,
       (terms ->> 'is_last')::boolean AS is_last, load_id
FROM store.current_crif_version d $$);

CALL store.describe('crif_sets', 'The CRIF that each portfolio was given for each day. It stands until the next.', '{
    "date": "The close of business whose trades the sensitivities are of.",
    "portfolio": "The portfolio that holds those trades itself.",
    "sensitivities": "How many rows it has.",
    "is_last": "Whether every amount is zero, which ends the sensitivities of the portfolio."}');

-- An element of a jsonb array is found at once, and one of a text array only by passing all those before it.
CALL store.publish('crif', $$
SELECT d.effective_from AS date, d.name AS portfolio, nullif(w.trades ->> r.trade, '') AS trade, w.words ->> r.risk_type AS risk_type,
       nullif(w.words ->> r.qualifier, '') AS qualifier, nullif(w.words ->> r.bucket, '') AS bucket,
       nullif(w.words ->> r.label1, '') AS label1, nullif(w.words ->> r.label2, '') AS label2,
       nullif(w.words ->> r.quality, '') AS credit_quality, nullif(r.maturity, '9999-12-31') AS end_date, r.amount,
       nullif(w.words ->> r.currency, '') AS amount_currency, d.load_id
FROM store.current_crif_version d JOIN inputs.crif_set s ON s.digest = d.terms ->> 'digest'
CROSS JOIN LATERAL (SELECT to_jsonb(s.words) AS words, to_jsonb(s.trade_names) AS trades OFFSET 0) w
CROSS JOIN LATERAL unnest(s.trades, s.risk_types, s.qualifiers, s.buckets, s.labels1, s.labels2, s.qualities, s.maturities,
                          s.amounts, s.currencies)
    AS r (trade, risk_type, qualifier, bucket, label1, label2, quality, maturity, amount, currency) $$);

CREATE OR REPLACE VIEW reporting.issuers AS
SELECT name AS instrument, t.*, nullif(effective_from, '0001-01-01') AS effective_from,
       lead(effective_from) OVER (PARTITION BY name ORDER BY effective_from) - 1 AS effective_to, load_id
FROM store.current_definition CROSS JOIN LATERAL jsonb_to_record(terms) AS t (
    issuer text, bucket text, rating text, seniority text, obligor_type text, risk_class text, location text,
    residual_risk text, in_crif boolean, standardised_rules text)
WHERE kind = 'issuer';

CALL store.describe('issuers', 'How the standardised approach classifies each name, as it was loaded.', '{
    "instrument": "An instrument, or the factor or the credit curve that instruments are on.",
    "issuer": "The name under which its risk nets with that of others. NULL: its own.",
    "bucket": "Its bucket of equity, commodity or credit spread risk.",
    "rating": "Its rating, without a notch.",
    "seniority": "COVERED, SENIOR, NON-SENIOR or EQUITY.",
    "obligor_type": "Corporate, Sovereign or Municipal; or none, for no default risk. NULL: as its bucket implies.",
    "risk_class": "Whether a price is that of an equity or a commodity. NULL: as for its factor.",
    "location": "Where a commodity is delivered.",
    "residual_risk": "exotic, other or none. NULL: other for a digital or a barrier option, and otherwise none.",
    "in_crif": "Whether its sensitivities come in a CRIF file, so that riskdb computes none.",
    "standardised_rules": "Whose numbers the bucket has: basel or eu. NULL: those of the portfolio that is computed.",
    "effective_from": "The first day of this version. NULL: always.",
    "effective_to": "Its last day. NULL: until further notice."}');

CALL store.publish('standardised', $$
SELECT as_of, portfolio, s.risk_class, s.measure, s.low, s.medium, s.high, t.currency, s.run_id
FROM store.current_standardised s JOIN store.current_standardised_total t USING (as_of, portfolio) $$);

CALL store.publish('standardised_buckets', $$
SELECT as_of, portfolio, b.risk_class, b.measure, b.bucket, b.low, b.medium, b.high, b.net, t.currency, b.run_id
FROM store.current_standardised_bucket b JOIN store.current_standardised_total t USING (as_of, portfolio) $$);

CALL store.publish('standardised_totals', $$
SELECT as_of, portfolio, currency, rules, low, medium, high, nullif(scenario, '') AS scenario,
       greatest(low, medium, high) AS sbm, default_risk AS drc, residual_risk AS rrao, charge, 12.5 * charge AS rwa,
       CASE WHEN regime = 'frtb' THEN modelled END AS standardised_modelled,
       CASE WHEN regime = 'frtb' THEN other END AS standardised_other, crif_date, cardinality(unclassified) AS unclassified,
       nullif(note, '') AS note, nullif(reason, '') AS reason, is_required, run_id
FROM store.current_standardised_total t $$);

CALL store.describe('standardised_totals', 'The standardised charge of each portfolio, from its netted sensitivities.', '{
    "rules": "The tables that were applied: basel or eu.",
    "low": "The sum of delta, vega and curvature over the classes, with low correlations.",
    "medium": "The same with medium correlations.",
    "high": "The same with high correlations.",
    "scenario": "Which of those three is the largest.",
    "sbm": "The charge by the sensitivities-based method: the largest of the three.",
    "drc": "The default risk charge.",
    "rrao": "The residual risk add-on.",
    "charge": "sbm + drc + rrao. NULL where it could not be computed. reporting.capital prefers a loaded amount.",
    "rwa": "Risk-weighted assets: 12.5 times the charge.",
    "standardised_modelled": "Under frtb, the charge of the positions that the internal model covers. Otherwise NULL.",
    "standardised_other": "Under frtb, that of the rest: CRIF files, and desks under frtb_standardised. Otherwise NULL.",
    "crif_date": "The date of the oldest CRIF that it counts. NULL: it has none.",
    "unclassified": "How many of its instruments are in reporting.standardised_unclassified.",
    "note": "Warnings, the reliefs that are not taken, and any approximation. Otherwise NULL.",
    "reason": "Why the charge is NULL, and the remedy.",
    "is_required": "False where the charge only caps that of an internal model. Its absence is then a warning, and no failure."}');

CALL store.publish('standardised_shares', $$
SELECT as_of, portfolio, CASE s.breakdown WHEN 'child' THEN 'desk' ELSE 'trade' END AS kind, nullif(p.name, '') AS name,
       p.charge, p.charge / nullif(t.charge, 0) AS share, t.currency, s.run_id
FROM store.current_standardised_share s JOIN store.current_standardised_total t USING (as_of, portfolio)
CROSS JOIN LATERAL unnest(s.names, s.shares) AS p (name, charge) $$);

CALL store.describe('standardised_shares', 'What each desk and each trade adds to the standardised charge of a portfolio.', '{
    "kind": "desk or trade. The rows of either kind add up to the charge.",
    "name": "A child of the portfolio, or itself for what it holds directly; or an instrument or a Trade ID. NULL: the CRIF rows that name no trade.",
    "charge": "Its size times the slope of the charge in it. It is below zero for a hedge.",
    "share": "That over the whole charge, as a fraction."}');

CALL store.publish('standardised_unclassified', $$
SELECT as_of, portfolio, u.instrument, u.assumed, run_id
FROM store.current_standardised_total t CROSS JOIN LATERAL unnest(t.unclassified, t.assumptions) AS u (instrument, assumed) $$);

CALL store.describe('standardised_unclassified', 'The positions that count in a standardised charge on an assumption.', '{
    "assumed": "What an issuers file does not say of it, and what was taken instead."}');

CALL store.publish('standardised_sensitivities', $$
SELECT as_of, portfolio, r.risk_type, r.qualifier, nullif(r.bucket, '') AS bucket, nullif(r.label1, '') AS label1,
       nullif(r.label2, '') AS label2, nullif(r.quality, '') AS credit_quality, nullif(r.maturity, '9999-12-31') AS end_date,
       r.amount, t.currency, s.run_id
FROM store.current_standardised_sensitivity s JOIN store.current_standardised_total t USING (as_of, portfolio)
CROSS JOIN LATERAL unnest(s.risk_types, s.qualifiers, s.buckets, s.labels1, s.labels2, s.qualities, s.maturities, s.amounts)
    AS r (risk_type, qualifier, bucket, label1, label2, quality, maturity, amount) $$);

DO $$
DECLARE
    of_charges constant jsonb := '{
        "risk_class": "GIRR, FX, CSR_NS, CSR_SC, CSR_SNC, EQ, COMM, DRC_NS, DRC_SNC, DRC_SC or RRAO.",
        "measure": "delta, vega, curvature, default or residual.",
        "bucket": "A number, a currency, a pair or a label.",
        "low": "The charge with low correlations. Default and residual risk are the same in all three scenarios.",
        "medium": "The charge with medium correlations.",
        "high": "The charge with high correlations.",
        "net": "The sum of its weighted sensitivities in the scenario that counts; or of its scaled jumps to default, or its notionals."}';
    of_rows constant jsonb := '{
        "risk_type": "The RiskType, such as GIRR_DELTA.",
        "qualifier": "The currency, the issuer, the commodity or the tranche.",
        "bucket": "A number, a currency, a pair or a label.",
        "label1": "The tenor in years, or a tranche. For curvature it is UP or DOWN.",
        "label2": "The curve, the basis, the location, the underlying tenor or the seniority.",
        "credit_quality": "The rating without its notch, or the risk weight of a tranche.",
        "end_date": "The maturity of a jump to default. NULL: a year or more.",
        "amount": "The sensitivity to a move of 1, and not of a basis point; or the CVR, the gross jump to default or the notional."}';
BEGIN
    CALL store.describe('standardised', 'The standardised charge of each risk class and measure, in each correlation scenario.', of_charges);
    CALL store.describe('standardised_buckets', 'The charge of each bucket, before the buckets of a class are combined.', of_charges);
    CALL store.describe('standardised_sensitivities', 'The netted sensitivities that riskdb computed from the positions, as in a CRIF file.', of_rows);
    CALL store.describe('crif', 'The rows of the CRIF files in force. Choose a date and a portfolio: it is large.', of_rows || '{
        "date": "The close of business whose trade the row is of.",
        "portfolio": "The portfolio that holds the trade itself.",
        "trade": "The Trade ID.",
        "amount_currency": "The currency of the amount. NULL: that of the portfolio."}');
END $$;
