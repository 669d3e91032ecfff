-- Comments a view, and each of its columns from `own` or else from the words that all views share.
CREATE PROCEDURE store.describe(view text, purpose text, own jsonb DEFAULT '{}') LANGUAGE plpgsql AS $$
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
        "multiplier": "The capital multiplier that the count of exceptions earns under the regime of the portfolio.",
        "instrument": "The name of the instrument.",
        "stress": "The name of the stress test.",
        "measure": "What is limited: var_1d, es_1d or var_10d of the official model, or stress_loss.",
        "limit_amount": "The most that the measure may be, in the currency of the portfolio.",
        "used": "The measure on this day; positive for a loss. NULL where it could not be computed.",
        "utilisation": "used over limit_amount.",
        "regime": "The rules applied: basel_1996, basel_2.5, us, eu or frtb.",
        "svar_10d": "Ten-day stressed VaR. NULL under basel_1996 and frtb.",
        "excess": "The loss less var_1d.",
        "category": "The class of the cause, as a person recorded it. NULL: none is recorded.",
        "explanation": "The cause in words. NULL: none is recorded.",
        "explained_by": "Who recorded the explanation.",
        "explained_at": "When it was recorded.",
        "login": "The database role that did so.",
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

COMMENT ON SCHEMA reporting IS 'The latest published version of each riskdb figure, and the inputs in force.';

CALL store.describe('estimates', 'VaR and ES: a row for each day, portfolio, model and confidence level.', '{
    "is_official": "Whether capital rests on this model, for this portfolio on this day.",
    "market_value": "The value of the positions at the close.",
    "es_1d": "One-day expected shortfall; positive for a loss, and never below var_1d.",
    "note": "Where the model had to fall back on a simpler one, or warns of something. Otherwise NULL."}');

CALL store.describe('pnl', 'Profit and loss: a row for each day and portfolio.', '{
    "hypothetical": "The hypothetical P&L that the firm loaded, or failing that the computed one; negative for a loss.",
    "computed": "The change in value of the positions of as_of when the market moves to date, by riskdb.",
    "actual": "The P&L that the firm booked. NULL: none is loaded.",
    "as_of": "The day before date on the calendar of the portfolio. NULL where a loaded P&L has none."}');

CALL store.describe('backtest', 'Each estimate beside the P&L of the next day.');

CALL store.describe('external_var', 'The VaR of other systems, as it was loaded and backtested.');

CALL store.describe('exceptions', 'The rows of reporting.backtest that are exceptions.', '{
    "is_official": "Whether the model was the official one, or is that of another system.",
    "is_disregarded": "Whether the supervisor lets it be left out of the count; see reporting.rulings."}');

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

CALL store.describe('capital', 'The capital charge for the day after as_of, from the official model at 99%.', '{
    "var_10d_avg": "The mean of var_10d over the last 60 rows of the portfolio, or as many as exist.",
    "svar_10d_avg": "The mean of svar_10d over those rows; under us, over 12 weeks.",
    "imcc": "Under frtb, the charge for modellable risk factors; see reporting.stressed.",
    "imcc_avg": "Its mean over the last 60 rows.",
    "multiplier": "That of the traffic light, or that of the supervisor if it is higher.",
    "is_supervisors_multiplier": "Whether the multiplier is that of the supervisor; see reporting.rulings.",
    "model_charge": "The charge without any that are loaded. NULL where the stressed figure is lacking.",
    "charge": "The total, with the loaded charges; never negative. NULL where the stressed figure is lacking.",
    "lacks": "What the total lacks: charges that are not loaded, or its stressed figure. NULL: nothing.",
    "rwa": "Risk-weighted assets: 12.5 times the charge."}');

CALL store.describe('statistics', 'Backtests of each model, for the last day of each run and the detail portfolios.', '{
    "as_of": "The last P&L day that is counted.",
    "period": "250d for the last 250 observations, or all.",
    "test": "The name of the test or criterion, such as kupiec_pof.",
    "observations": "The days counted. A test that compares models counts the days that they all have.",
    "statistic": "Its value. NULL where it is undefined.",
    "p_value": "The probability of so extreme a statistic from a right model. NULL for a criterion that is no test.",
    "reason": "Why the statistic is undefined. Otherwise NULL."}');

CALL store.describe('contributions', 'What each instrument adds to the official VaR and ES. The rows add up to them.', '{
    "var_1d": "The part of one-day VaR; negative for a hedge.",
    "es_1d": "The part of one-day expected shortfall."}');

CALL store.describe('child_contributions', 'What each child adds to the official VaR and ES of its parent.', '{
    "child": "A portfolio directly below; or the parent itself, for its own positions.",
    "var_1d": "The part of the one-day VaR of the parent. The rows add up to it.",
    "es_1d": "The part of the one-day expected shortfall of the parent.",
    "standalone_var_1d": "The VaR of the child alone, with the model, currency and calendar of the parent.",
    "standalone_es_1d": "Its expected shortfall, likewise.",
    "var_benefit": "standalone_var_1d less var_1d. The sum over the children is the diversification benefit.",
    "es_benefit": "standalone_es_1d less es_1d."}');

CALL store.describe('class_contributions', 'What the factors of each risk class add to the official VaR and ES.', '{
    "risk_class": "The class; or interaction, for what only comes about when classes move together.",
    "var_1d": "The part of one-day VaR. The rows add up to it.",
    "es_1d": "The part of one-day expected shortfall."}');

CALL store.describe('worst_scenarios', 'The ten worst past days in the window of the official model.', '{
    "rank": "1 for the largest loss.",
    "scenario_date": "The day on which the changes happened.",
    "pnl": "The P&L of the positions of as_of under those changes, after any rescaling; negative for a loss."}');

CALL store.describe('stresses', 'Each stress test on the positions of each day that has an official estimate.', '{
    "pnl": "The change in value under the stress; negative for a loss. NULL where it could not be computed.",
    "reason": "Why pnl is NULL, and the remedy."}');

CALL store.describe('limits', 'The limits as loaded, each version with the days on which it applies.', '{
    "effective_from": "The first day. NULL: always.",
    "effective_to": "The last day. NULL: until further notice."}');

CALL store.describe('limit_use', 'Each limit beside its measure, on each day that has an official estimate.', '{
    "is_breach": "Whether used is greater than limit_amount."}');

CALL store.describe('breaches', 'The rows of reporting.limit_use that are over their limit.', '{
    "excess": "used less limit_amount."}');

CALL store.describe('ended_positions', 'Positions still held on the latest day whose instrument has ended.', '{
    "maturity": "The last day of the instrument. From its close, the position counts for nothing.",
    "quantity": "The units held. NULL where the position is an amount.",
    "amount": "The amount held. NULL where the position is a quantity."}');

CALL store.describe('failures', 'Figures that could not be computed. A row goes when a later run computes its figure.', '{
    "as_of": "The day that lacks the figure.",
    "model": "The model that lacks an estimate. NULL where it is the P&L of the day that is lacking.",
    "reason": "The cause and the remedy."}');

CALL store.describe('prices', 'The market data in force: the latest version of each value.', '{
    "date": "The day of the observation.",
    "factor": "The name of the factor.",
    "value": "The level as loaded. Rates, spreads and vols are in percent."}');

CALL store.describe('positions', 'The snapshots in force. Each stands until the next of its portfolio.', '{
    "date": "The day from whose close the snapshot holds.",
    "portfolio": "The portfolio that holds the position itself.",
    "instrument": "The name of the instrument. NULL in the one row of a snapshot that closes the portfolio.",
    "quantity": "The units held; negative when short. NULL where the position is an amount.",
    "amount": "A constant market value in the currency of the portfolio. NULL where the position is a quantity."}');

CALL store.describe('runs', 'Every run that was started. Only the figures of published runs are shown anywhere.', '{
    "run_id": "The number of the run.",
    "status": "running, published or failed. A run that was killed shows as running until the next one starts.",
    "started_at": "When the run pinned its inputs.",
    "finished_at": "When the run was published, or found to have failed.",
    "code_version": "The version of riskdb, with a digest of its source.",
    "started_by": "The operating-system user who started the run.",
    "first_day": "The first day that the run set out to compute.",
    "last_day": "The last day that the run set out to compute.",
    "last_load_id": "The run read this load and all before it, and no later one.",
    "models": "The definitions of the models that the run computed, with every default filled in.",
    "settings": "The settings that can affect a figure.",
    "reason": "The text given with --reason.",
    "message": "Why the run failed."}');

CALL store.describe('loads', 'Every load, with a row for each of its files or feeds.', '{
    "load_id": "The number of the load.",
    "loaded_at": "When the load was stored.",
    "loaded_by": "The operating-system user who loaded it.",
    "origin": "files, feed, inbox, accept or demo.",
    "kind": "The kind of file that the source held, such as prices or positions.",
    "source": "The path of the file, or the address of the feed.",
    "sha256": "The SHA-256 checksum of the bytes that were read."}');
