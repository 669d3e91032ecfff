-- This folder has the current text of every view. Each migration ends by running its files in the order of their names.
-- Firms build their own views on these, so a view is never dropped, and a new column goes at its end.

-- Makes a view and its _known_at function from one query, in which each store.current_ relation has an alias. The
-- function is plain SQL, so the planner inlines it and a condition on it uses the indexes.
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

-- Comments a view, and each of its columns from `own` or else from the words that all views share.
CREATE OR REPLACE PROCEDURE store.describe(view text, purpose text, own jsonb DEFAULT '{}') LANGUAGE plpgsql AS $$
DECLARE
    shared constant jsonb := '{
        "as_of": "The close of business whose positions and market data the figure uses.",
        "date": "The day on which the P&L was made.",
        "portfolio": "The portfolio. A parent holds the positions of all its descendants.",
        "model": "The name of the model.",
        "confidence": "The confidence level as a fraction, such as 0.99.",
        "currency": "The currency of the portfolio, and of every amount in the row.",
        "var_1d": "One-day value at risk as of as_of; positive for a loss.",
        "var_10d": "Ten-day value at risk; positive for a loss.",
        "basis": "The P&L that is tested: hypothetical or actual.",
        "pnl": "The P&L from as_of to date; negative for a loss.",
        "is_exception": "Whether the loss is strictly greater than var_1d; or, under eu and frtb, one is lacking.",
        "p_value": "The probability under the model of a P&L no higher than this one.",
        "multiplier": "The capital multiplier that the count of exceptions earns under the regime of the portfolio. NULL for a fund, and under frtb_standardised.",
        "instrument": "The name of the instrument.",
        "stress": "The name of the stress test.",
        "measure": "What is limited: var_1d, es_1d, var_10d, var_20d or active_var_1d of the official model; stress_loss; or the net delta, gamma, dv01, cs01 or vega, without its sign.",
        "factor": "The name of the factor.",
        "risk_class": "The risk class of the factor, such as equity or interest_rate.",
        "delta": "The P&L of a rise of one step: half the difference between the values a step up and a step down.",
        "gamma": "How much delta grows with each step: the P&L of a step up plus that of a step down.",
        "previous_day": "The day before on the calendar of the portfolio.",
        "limit_name": "What the limit is called: its measure or its stress, with what it is confined to and any level but 0.99.",
        "limit_amount": "The most that the measure may be, in the currency of the portfolio.",
        "limit_percent": "The limit in percent of net assets, where it was loaded so. Otherwise NULL.",
        "coverage": "The share of the gross value that the figures cover, as a fraction. Below 1, see reporting.unmodelled.",
        "used": "The measure on this day; positive for a loss. NULL where it could not be computed.",
        "utilisation": "used over limit_amount.",
        "regime": "The rules applied: basel_1996, basel_2.5, us, eu, frtb or frtb_standardised; or, without capital, ucits, sec_18f4 or none.",
        "svar_10d": "Ten-day stressed VaR. NULL under basel_1996 and frtb.",
        "excess": "The loss less var_1d.",
        "category": "The class of the cause, as a person recorded it. NULL: none is recorded.",
        "explanation": "The cause in words. NULL: none is recorded.",
        "explained_by": "Who recorded the explanation.",
        "explained_at": "When it was recorded.",
        "login": "The database login that did so. NULL where an earlier version of riskdb did not record it.",
        "run_id": "The run that published this version of the row; see reporting.runs.",
        "load_id": "The load that stored this version of the row; see reporting.loads."
    }';
    name text;
BEGIN
    EXECUTE format('COMMENT ON VIEW reporting.%I IS %L', view, purpose);
    FOR name IN SELECT attname FROM pg_attribute WHERE attrelid = format('reporting.%I', view)::regclass LOOP
        EXECUTE format('COMMENT ON COLUMN reporting.%I.%I IS %L', view, name, (shared || own) ->> name);
    END LOOP;
END $$;
