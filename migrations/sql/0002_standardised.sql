-- The CRIF sensitivities that one portfolio was given for one day. A definition of the kind crif names the set by its
-- digest. Each array from risk_types on has an element for each row, and does not compress enough to pay for the time.
--   risk_types to currencies: indices from 0 into words. trades: the same into trade_names.
--   maturities: 9999-12-31 where there is none.
--   dollars: the dollars for one unit of each currency, as the file's AmountUSD implies.
CREATE TABLE store.crif_set (
    digest text COLLATE "C" PRIMARY KEY,
    load_id integer NOT NULL,
    words text[] NOT NULL,
    trade_names text[] NOT NULL,
    risk_types integer[] NOT NULL,
    qualifiers integer[] NOT NULL,
    buckets integer[] NOT NULL,
    labels1 integer[] NOT NULL,
    labels2 integer[] NOT NULL,
    qualities integer[] NOT NULL,
    currencies integer[] NOT NULL,
    trades integer[] NOT NULL,
    maturities date[] NOT NULL,
    amounts double precision[] NOT NULL,
    dollars jsonb NOT NULL
);
ALTER TABLE store.crif_set
    ALTER risk_types SET STORAGE EXTERNAL, ALTER qualifiers SET STORAGE EXTERNAL, ALTER buckets SET STORAGE EXTERNAL,
    ALTER labels1 SET STORAGE EXTERNAL, ALTER labels2 SET STORAGE EXTERNAL, ALTER trades SET STORAGE EXTERNAL,
    ALTER amounts SET STORAGE EXTERNAL;
CALL store.guard('crif_set');

-- The views in riskdb/store/views/52_standardised.sql describe the columns of the next five tables.
CREATE TABLE store.standardised_total (
    id bigint NOT NULL DEFAULT nextval('store.row_id'),
    run_id integer NOT NULL,
    as_of date NOT NULL,
    portfolio text COLLATE "C" NOT NULL,
    low double precision,
    medium double precision,
    high double precision,
    default_risk double precision,
    residual_risk double precision,
    charge double precision,
    modelled double precision,
    other double precision,
    crif_date date,
    is_required boolean NOT NULL,
    currency text COLLATE "C" NOT NULL,
    regime text COLLATE "C" NOT NULL,
    rules text COLLATE "C" NOT NULL,
    scenario text COLLATE "C" NOT NULL,
    unclassified text[] COLLATE "C" NOT NULL,
    assumptions text[] NOT NULL,
    note text NOT NULL,
    reason text NOT NULL
);

CREATE TABLE store.standardised (
    id bigint NOT NULL DEFAULT nextval('store.row_id'),
    run_id integer NOT NULL,
    as_of date NOT NULL,
    portfolio text COLLATE "C" NOT NULL,
    low double precision NOT NULL,
    medium double precision NOT NULL,
    high double precision NOT NULL,
    risk_class text COLLATE "C" NOT NULL,
    measure text COLLATE "C" NOT NULL
);

CREATE TABLE store.standardised_bucket (
    id bigint NOT NULL DEFAULT nextval('store.row_id'),
    run_id integer NOT NULL,
    as_of date NOT NULL,
    portfolio text COLLATE "C" NOT NULL,
    low double precision NOT NULL,
    medium double precision NOT NULL,
    high double precision NOT NULL,
    net double precision NOT NULL,
    risk_class text COLLATE "C" NOT NULL,
    measure text COLLATE "C" NOT NULL,
    bucket text COLLATE "C" NOT NULL
);

CREATE TABLE store.standardised_share (
    id bigint NOT NULL DEFAULT nextval('store.row_id'),
    run_id integer NOT NULL,
    as_of date NOT NULL,
    portfolio text COLLATE "C" NOT NULL,
    breakdown text COLLATE "C" NOT NULL,
    names text[] COLLATE "C" NOT NULL,
    shares double precision[] NOT NULL
);

CREATE TABLE store.standardised_sensitivity (
    id bigint NOT NULL DEFAULT nextval('store.row_id'),
    run_id integer NOT NULL,
    as_of date NOT NULL,
    portfolio text COLLATE "C" NOT NULL,
    risk_types text[] COLLATE "C" NOT NULL,
    qualifiers text[] COLLATE "C" NOT NULL,
    buckets text[] COLLATE "C" NOT NULL,
    labels1 text[] COLLATE "C" NOT NULL,
    labels2 text[] COLLATE "C" NOT NULL,
    qualities text[] COLLATE "C" NOT NULL,
    maturities date[] NOT NULL,
    amounts double precision[] NOT NULL
);

CREATE TABLE store.non_modellable (
    id bigint NOT NULL DEFAULT nextval('store.row_id'),
    run_id integer NOT NULL,
    as_of date NOT NULL,
    portfolio text COLLATE "C" NOT NULL,
    loss double precision NOT NULL,
    horizon integer NOT NULL,
    is_idiosyncratic boolean NOT NULL,
    model text COLLATE "C" NOT NULL,
    factor text COLLATE "C" NOT NULL
);

CREATE TABLE store.regime_finding (
    id bigint NOT NULL DEFAULT nextval('store.row_id'),
    run_id integer NOT NULL,
    as_of date NOT NULL,
    portfolio text COLLATE "C" NOT NULL,
    model text COLLATE "C" NOT NULL,
    finding text COLLATE "C" NOT NULL,
    message text NOT NULL
);

-- pnl is NULL where the positions could not be valued on both days.
CREATE TABLE store.pnl_10d (
    id bigint NOT NULL DEFAULT nextval('store.row_id'),
    run_id integer NOT NULL,
    date date NOT NULL,
    portfolio text COLLATE "C" NOT NULL,
    as_of date NOT NULL,
    pnl double precision,
    currency text COLLATE "C" NOT NULL
);

CREATE TABLE store.statistic_10d (
    id bigint NOT NULL DEFAULT nextval('store.row_id'),
    run_id integer NOT NULL,
    as_of date NOT NULL,
    portfolio text COLLATE "C" NOT NULL,
    confidence double precision NOT NULL,
    observations integer NOT NULL,
    exceptions integer NOT NULL,
    p_too_many double precision NOT NULL,
    p_coverage double precision NOT NULL,
    pinball double precision NOT NULL,
    model text COLLATE "C" NOT NULL,
    period text COLLATE "C" NOT NULL
);

CREATE INDEX ON store.pnl_10d (date);
CREATE INDEX ON store.pnl_10d (portfolio, date) WHERE portfolio IS NOT NULL;

-- Under frtb_standardised, a day has its capital with or without an estimate.
ALTER TABLE store.capital
    ALTER model DROP NOT NULL, ALTER var_10d DROP NOT NULL, ALTER var_10d_avg DROP NOT NULL, ADD ses double precision;
ALTER TABLE store.stressed ADD ses double precision;

DO $$
DECLARE
    name text;
BEGIN
    FOREACH name IN ARRAY ARRAY['standardised_total', 'standardised', 'standardised_bucket', 'standardised_share',
                                'standardised_sensitivity', 'non_modellable', 'regime_finding', 'statistic_10d'] LOOP
        EXECUTE format('CREATE INDEX ON store.%1$I (as_of); CREATE INDEX ON store.%1$I (portfolio, as_of)', name);
        CALL store.add_figure(name);
    END LOOP;
    FOREACH name IN ARRAY ARRAY['pnl_10d', 'capital', 'stressed'] LOOP
        CALL store.add_figure(name);
    END LOOP;
END $$;
