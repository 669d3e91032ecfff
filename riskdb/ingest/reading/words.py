"""The titles that columns go by, and the marks for a missing value."""

import re
import unicodedata

_MARKS = ".|..|-|--|\u2013|\u2014|na|n/a|n.a.|#n/a|#n/a n/a|#na|<na>|nan|nat|nd|null|(null)|none|\\n|"
MISSING_MARKS = frozenset(_MARKS.split("|"))

# What stands in a cell whose formula has no stored result.
UNCALCULATED = "#UNCALCULATED"


def key_of(title: str) -> str:
    """A title as it is compared: 'Effective From' and 'effectiveFrom' are alike."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", title).casefold())


def keys_of(titles: str) -> frozenset[str]:
    return frozenset(map(key_of, titles.split()))


CLOSES = keys_of(
    "close close/last closing close_price closing_price px_last last last_price price value obs_value settle "
    "settlement schluss schlusskurs kurs zamkniecie zamknięcie clôture cierre 收盤指數 收盤價 收盘价 收盘 終値 종가"
)
ADJUSTED_CLOSES = keys_of("adj_close adjusted_close")
SPLIT_TITLES = keys_of("split splits split_ratio split_factor split_coefficient stock_splits stock_split")
DIVIDEND_TITLES = keys_of("dividend dividends dividend_amount cash_dividend div_cash div_amt ex_dividend")
_QUANTITIES = "qty units shares position holding contracts nominal face face_value menge anzahl stück quantité"
# A synonym counts only where the column's own name is absent.
SYNONYMS = {
    "date": keys_of(
        "day as_of as_of_date observation_date time_period business_date cob cob_date valuation_date value_date "
        "price_date position_date report_date trade_date ex_date dates date1 datetime timestamp time datum data fecha "
        "дата 日期 日付 날짜 일자"
    ),
    "factor": keys_of(
        "risk_factor factor_name factor_id ticker symbol series series_id instrument security name ric isin permno"
    ),
    "value": CLOSES | keys_of("level rate yield quote nav mid prc"),
    "portfolio": keys_of("book desk account fund portfolio_name portfolio_id book_name"),
    "instrument": keys_of(
        "ticker symbol security asset instrument_id instrument_name security_id isin cusip sedol ric"
    ),
    "quantity": keys_of(_QUANTITIES),
    "amount": keys_of("market_value mv value exposure notional"),
    "currency": keys_of("ccy curr cur currency_code währung devise"),
    "parent": keys_of("parent_portfolio parent_book parent_name parent_id"),
    "type": keys_of("instrument_type"),
    "kind": keys_of("factor_kind factor_type type"),
    "multiplier": keys_of("contract_size point_value"),
    "maturity": keys_of("maturity_date expiry expiry_date expiration"),
    "start": keys_of("start_date"),
    "coupon": keys_of("coupon_rate fixed_rate"),
    "strike": keys_of("strike_price"),
    "right": keys_of("put_call call_put option_type"),
    "exercise": keys_of("exercise_style exercise_type option_style"),
    "day_count": keys_of("day_count_convention day_count_basis dcc"),
    "effective_from": keys_of("effective_date valid_from"),
    "alias": keys_of("identifier vendor_ticker external_id isin cusip sedol"),
    "ratio": keys_of("split split_ratio split_factor stock_splits"),
    "status": keys_of("action is_holiday closed"),
    "actual": keys_of("actual_pnl apl"),
    "hypothetical": keys_of("hypothetical_pnl hypo hpl"),
    "scenario_date": keys_of("scenario scenario_day shock_date historical_date"),
    "pnl": keys_of("pl p_l profit_loss profit_and_loss scenario_pnl"),
    "market_value": keys_of("mv pv npv present_value base_value"),
    "var_1d": keys_of("var"),
    "confidence": keys_of("confidence_level"),
}
# Each of these counts only where no other title could be the column.
_LAST_RESORTS = keys_of("last last_price series permno prc date1")


def preferred(places: list[int], keys: list[str]) -> list[int]:
    """Of columns that could be the same one, those that are not merely a last resort."""
    return [at for at in places if keys[at] not in _LAST_RESORTS] or places


FOREIGN_TITLES = frozenset(key for key in CLOSES | SYNONYMS["date"] if max(key) > "\u0400")
