"""What an estimate says of itself, where it is not quite what its model describes."""

from enum import IntFlag, auto


class Note(IntFlag):
    NO_GARCH = auto()
    NO_STATE = auto()
    NO_QUOTE = auto()
    QUOTE_APART = auto()
    NO_TAIL = auto()
    NO_FACTOR_TAIL = auto()
    REPAIRED = auto()
    NO_CLOSE = auto()
    SQUARE_ROOT = auto()
    PROXIED = auto()
    ENDED = auto()
    NO_TENOR = auto()
    POSITIONS_WARNED = auto()
    SERIES_DOUBTED = auto()
    NO_INDEX = auto()
    NO_SPREAD_RISK = auto()
    NO_MARKET_VALUE = auto()


# The runs of format 1 did not write these, although the same was true of their figures.
SINCE_FORMAT_1 = Note.NO_INDEX | Note.NO_SPREAD_RISK

_TEXTS = {
    Note.NO_GARCH: "EWMA stands in where GARCH could not be fitted.",
    Note.NO_STATE: "Equal weights stand in where the kernel's state has no value.",
    Note.NO_QUOTE: "EWMA stands in where an implied volatility has no value.",
    Note.QUOTE_APART: "An implied volatility parts from the historical one by more than warn_above.",
    Note.NO_TAIL: "The tail could not be fitted, so the figures are those of the method historical.",
    Note.NO_FACTOR_TAIL: "A factor's tail could not be fitted, so it is drawn from history alone.",
    Note.REPAIRED: "The corrected covariance matrix was not positive semi-definite, and is repaired.",
    Note.NO_CLOSE: "A factor has no close_utc, so its covariances are not corrected.",
    Note.SQUARE_ROOT: "The fit for ten days failed, so ten-day VaR is scaled by the square root of time.",
    Note.PROXIED: "A proxy supplies some of a factor's changes.",
    Note.ENDED: "A position is past its end, and counts for nothing.",
    Note.NO_TENOR: "A curve goes without a tenor that has a gap in the window.",
    Note.POSITIONS_WARNED: "The positions have a warning; see the findings.",
    Note.SERIES_DOUBTED: "The units or dates of a factor are in doubt; see the findings.",
    Note.NO_INDEX: "A swap that has started has no index, so its fixings and its accrued interest are left out.",
    Note.NO_SPREAD_RISK: "A corporate bond has no spread factor, so its credit spread risk is left out.",
    Note.NO_MARKET_VALUE: "Some vectors have no market value, so that and its currency risk are left out.",
}


def note_text(notes: int) -> str:
    return " ".join(_TEXTS[note] for note in Note(notes))
