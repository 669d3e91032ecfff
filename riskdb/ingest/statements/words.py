"""The words of holdings files: the titles of their columns, their headings, and the values that carry a meaning."""

import re

from riskdb.ingest.reading.layout import Shape
from riskdb.ingest.reading.words import SYNONYMS, key_of, keys_of

_LOOSE_DATES = keys_of("price_date value_date ex_date time timestamp datetime day data index")
# These identify one security, where a ticker may stand for several.
CODES = keys_of(
    "isin isin_code cusip sedol figi conid security_id sec_id identifier wkn valor cins permno asset_id symbol/isin "
    "isin/cusip cusip/isin cusip/sedol cusip_number security_number security_identifier code_isin "
    "symbool/isin"
)
TICKERS = keys_of(
    "instrument ticker symbol security asset instrument_id instrument_name instrument_code ric symbol/cusip stock "
    "ticker_symbol bloomberg bloomberg_ticker bbg_ticker bbg issuer_ticker stock_ticker holding_ticker security_code "
    "financial_instrument local_symbol contract epic stock_code stock_symbol emittententicker sym"
)

# The titles that each role goes by, in tiers. A later tier counts only where no column has a title of an earlier one.
ROLES: dict[str, list[frozenset[str]]] = {
    "date": [
        keys_of("date"),
        SYNONYMS["date"] - _LOOSE_DATES - keys_of("trade_date")
        | keys_of(
            "rep_pd_date period_of_report holdings_date holding_date as_at as_at_date statement_date nav_date "
            "reporting_date snapshot_date stichtag accounting_date pos_date val_date bus_date eod_date asof_dt"
        ),
        keys_of("to_date period_end effective_date effective_dt"),
    ],
    "loose_date": [_LOOSE_DATES],
    "trade_date": [keys_of("trade_date trade_dt transaction_date deal_date execution_date booking_date trade_time")],
    "lot_date": [
        keys_of(
            "open open_date open_date_time date_acquired acquired acquisition_date purchase_date lot_date opened lot "
            "lot_id lot_number tax_lot"
        )
    ],
    "portfolio": [
        keys_of("portfolio"),
        SYNONYMS["portfolio"]
        | keys_of(
            "account_name acct_name fund_name desk_name series_name portfolio_code account_number "
            "account_no account_id "
            "client_account_id acct acct_no acct_id acct_number fund_id fund_code book_id depot konto account_code "
            "portfolio_number account_name/number reporting_account_number reporting_account_name fund_ticker"
        ),
    ],
    "identifier": [TICKERS | CODES],
    "description": [
        keys_of(
            "description security_description security_name investment_name holding_name asset_name bezeichnung "
            "libellé security_description_1"
        ),
        keys_of(
            "product name name_of_issuer company company_name issuer issuer_name investment title holdings wertpapier"
        ),
    ],
    "quantity": [
        keys_of("quantity"),
        SYNONYMS["quantity"] - keys_of("position holding nominal face face_value")
        | keys_of(
            "shares/par shares_held units_held quantity_held number_of_shares no_of_shares num_shares share_quantity "
            "ssh_prnamt shares/par_value shares/units units/shares quantity/par shares/face shares/contracts "
            "net_quantity net_qty net_position total_quantity closing_quantity ending_quantity end_quantity "
            "current_quantity position_quantity trade_date_quantity traded_quantity td_quantity stückzahl aantal "
            "cantidad quantità bestand nominale shares_or_principal_amount qté stück/nom"
        ),
        keys_of("position holding holdings pos nominal face face_value par par_value current_face"),
        keys_of(
            "long_quantity quantity_long long_qty qty_long long_shares shares_long long_position position_long long"
        ),
        keys_of("balance lots size settled_quantity settle_date_quantity principal_amount"),
    ],
    "short": [
        keys_of(
            "short_quantity quantity_short short_qty qty_short short_shares shares_short short_position position_short "
            "short short_units units_short shares_sold_short short_contracts contracts_short"
        )
    ],
    "value": [
        keys_of("amount"),
        keys_of(
            "market_value mv value mkt_val mkt_value market_val position_value current_value ending_value total_value "
            "fair_value val valuation marktwert kurswert wert waarde valeur closing_value net_market_value "
            "traded_market_value holding_value valorisation"
        ),
        keys_of("exposure net_exposure notional notional_value"),
        keys_of(
            "long_value value_long long_market_value market_value_long long_mv long_amount amount_long long_exposure"
        ),
    ],
    "short_value": [
        keys_of(
            "short_value value_short short_market_value market_value_short short_mv short_amount amount_short "
            "short_exposure"
        )
    ],
    "price": [
        keys_of("price mark_price market_price close_price closing_price closing close last_price current_price kurs"),
        keys_of("last mark share_price unit_price px px_last px_close slotkoers cours akt_kurs"),
    ],
    "multiplier": [keys_of("multiplier mult contract_size point_value contract_multiplier price_multiplier")],
    "fx": [keys_of("fx_rate fx exchange_rate fx_rate_to_base exchange_rt")],
    "currency": [SYNONYMS["currency"] | keys_of("currency cur_cd currency_primary valuta crncy")],
    "local_currency": [
        keys_of(
            "local_currency local_ccy market_currency trading_currency trade_currency price_currency security_currency "
            "instrument_currency issue_currency currency_local ccy_local asset_currency quote_currency marktwährung "
            "local_currency_code"
        )
    ],
    "base_currency": [
        keys_of(
            "base_currency base_ccy reporting_currency portfolio_currency account_currency fund_currency "
            "base_currency_code"
        )
    ],
    "value_currency": [keys_of("value_currency amount_currency market_value_currency mv_currency mv_ccy amount_ccy")],
    "side": [
        keys_of(
            "side long/short l/s buy/sell b/s direction payoff_profile pay_off_prof written_or_pur "
            "long_short_indicator "
            "long_short_flag long_short_ind position_side long_or_short sign"
        )
    ],
    "is_short": [keys_of("is_short short_flag short_indicator short_sale sold_short")],
    "right": [keys_of("put/call call/put put_or_call right option_type p/c c/p")],
    "strike": [keys_of("strike strike_price exercise_price")],
    "expiry": [keys_of("expiry expiry_date expiration expiration_date exp_dt exp_date")],
    "detail": [keys_of("level_of_detail data_discriminator detail_level row_type record_type line_type level detail")],
    "status": [keys_of("status trade_status record_status state")],
    "scale": [keys_of("scale scaling scale_factor unit uom unit_of_measure")],
    "class": [
        keys_of("asset_class asset_category security_type asset_type instrument_type sec_type product_type type")
    ],
    "exchange": [keys_of("exchange listing_exchange mic")],
}
SIZES = ("quantity", "short", "value", "local_value", "base_value", "short_value")
NUMERIC = (*SIZES, "price", "multiplier", "fx")
# A word in a title that says which currency a value or a price is in.
BASIS = re.compile(
    r"(?<![a-z])(?:in )?(local|lcl|base|reporting|lokale)(?![a-z])(?:[ _]?(?:currency|ccy))?", re.IGNORECASE
)

SHAPE = Shape(
    ["instrument"],
    ["date", "portfolio", "quantity", "amount", "currency", "scale"],
    synonyms={
        name: frozenset().union(*(tier for role in roles for tier in ROLES[role]))
        for name, roles in {
            "instrument": ["identifier", "description"],
            "date": ["date"],
            "portfolio": ["portfolio"],
            "quantity": ["quantity", "short"],
            "amount": ["value"],
            "currency": ["currency"],
            "scale": ["scale"],
        }.items()
    },
)

LONG = keys_of("long l buy b bought bot purchased purchase buy_to_open lng receive longs kauf")
SHORT = keys_of(
    "short s sell sold sld ss sell_short short_sell short_sale sold_short written sell_to_open sht shrt shorts verkauf"
)
RIGHTS = {"put": "put", "p": "put", "call": "call", "c": "call"}
SUMMARIES = keys_of("summary position aggregate sum")
LOTS = keys_of("lot lots tax_lot detail")
# Long and Short under these titles speak of time, or of a style, and not of a side.
NOT_A_SIDE = re.compile("term|period|tax|gain|duration|matur|tenor|strateg|style|horizon", re.IGNORECASE)

TOTAL = re.compile(
    r"(grand|sub|account|portfolio|fund|net)?[ -]?totals?\b(?! return)|.*\b(sub-?)?totals?\W*$"
    r"|(sum|summe|gesamt|gesamtsumme|zwischensumme|depotwert|totaal|net assets?( value)?)\W*$",
    re.IGNORECASE,
)
ASSET_CLASS = re.compile(
    r"\b(stocks?|equit(y|ies)|shares|bonds?|fixed income|options?|futures?|forwards?|swaps?|etfs?|mutual funds?|^funds$"
    r"|cash|core account|money market|derivatives?|warrants?|commodities|currenc(y|ies)|forex|preferred|treasur(y|ies)"
    r"|other|securities|positions|holdings|investments|aktien|anleihen)\b",
    re.IGNORECASE,
)
# Sectors and regions head groups of holdings within one account.
CATEGORY = re.compile(
    r"(information )?technology|financials?|energy|health ?care|industrials?|materials|utilities|real estate"
    r"|consumer.*|(tele)?communications?.*|united (states|kingdom)|usa?|uk|europe|asia.*|japan|germany|france|canada"
    r"|emerging.*|domestic|international|foreign|page \d.*|continued",
    re.IGNORECASE,
)
ACCOUNT = re.compile(
    r"(?<!mutual )(?<!market )(?<!core )\b(account|acct|fund|portfolio|desk|book|trust|ira|brokerage|depot)\b|\d{4}",
    re.IGNORECASE,
)
# The heading of a table that lists events or balances, and not what is held.
OTHER_TABLE = re.compile(
    r"\b(transactions?|trades|activity|dividends|orders|transfers|performance|changes?|lent|prior period)\b",
    re.IGNORECASE,
)
_CASH_WORDS = keys_of(
    "cash and equivalents equivalent investments balance balances account fund ftx money market at bank in net other "
    "currency deposits sweep free settled position holdings"
)


def is_cash(text: str) -> bool:
    """Whether a name, without its currency, says only that this is cash: "Cash & Cash Investments"."""
    words = [key_of(word) for word in re.findall(r"[^\W_]+", text)]
    return ("cash" in words and _CASH_WORDS.issuperset(words)) or words in (
        ["liquidität"],
        ["espèces"],
        ["liquidités"],
        ["pending", "activity"],
    )
