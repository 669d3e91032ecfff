"""The titles that columns go by, and the marks for a missing value."""

import re
import unicodedata

_MARKS = ".|..|-|--|\u2013|\u2014|na|n/a|n.a.|#n/a|#n/a n/a|#na|<na>|nan|nat|nd|null|(null)|none|\\n|"
MISSING_MARKS = frozenset(_MARKS.split("|"))


def key_of(title: str) -> str:
    """A title as it is compared: 'Effective From' and 'effectiveFrom' are alike."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", title).casefold())


def _keys(titles: str) -> frozenset[str]:
    return frozenset(map(key_of, titles.split()))


CLOSES = _keys(
    "close close/last closing close_price closing_price px_last last last_price price value obs_value settle "
    "settlement schluss schlusskurs kurs zamkniecie zamknięcie clôture cierre 收盤指數 收盤價 收盘价 收盘 終値 종가"
)
ADJUSTED_CLOSES = _keys("adj_close adjusted_close")
_QUANTITIES = "qty units shares position holding contracts nominal face face_value menge anzahl stück quantité"
# A synonym counts only where the column's own name is absent.
SYNONYMS = {
    "date": _keys(
        "day as_of as_of_date observation_date time_period business_date cob cob_date valuation_date value_date "
        "price_date position_date report_date trade_date ex_date dates datetime timestamp time datum data fecha "
        "дата 日期 日付 날짜 일자"
    ),
    "factor": _keys(
        "risk_factor factor_name factor_id ticker symbol series series_id instrument security name ric isin"
    ),
    "value": CLOSES | _keys("level rate yield quote nav mid"),
    "portfolio": _keys("book desk account fund portfolio_name portfolio_id book_name"),
    "instrument": _keys("ticker symbol security asset instrument_id instrument_name security_id isin cusip sedol ric"),
    "quantity": _keys(_QUANTITIES),
    "amount": _keys("market_value mv value exposure notional"),
    "currency": _keys("ccy curr cur currency_code währung devise"),
    "parent": _keys("parent_portfolio parent_book parent_name parent_id"),
    "type": _keys("instrument_type"),
    "kind": _keys("factor_kind factor_type type"),
    "multiplier": _keys("contract_size point_value"),
    "maturity": _keys("maturity_date expiry expiry_date expiration"),
    "start": _keys("start_date"),
    "coupon": _keys("coupon_rate fixed_rate"),
    "strike": _keys("strike_price"),
    "right": _keys("put_call call_put option_type"),
    "effective_from": _keys("effective_date valid_from"),
    "ratio": _keys("split split_ratio split_factor stock_splits"),
    "status": _keys("action is_holiday closed"),
    "actual": _keys("actual_pnl apl"),
    "hypothetical": _keys("hypothetical_pnl hypo hpl"),
    "var_1d": _keys("var"),
    "confidence": _keys("confidence_level"),
}
FOREIGN_TITLES = frozenset(key for key in CLOSES | SYNONYMS["date"] if max(key) > "\u0400")
