"""Reading the labels of a CRIF row. Each is brought to one spelling, and an unknown one raises ValueError."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from riskdb.errors import suggestion
from riskdb.market.factors import CURRENCIES, STABLECOINS, pair_of
from riskdb.regulation.standardised.rules import Rules
from riskdb.regulation.standardised.sensitivities import DOWN, RISK_TYPES, UP
from riskdb.regulation.standardised.tables import buckets_of

# The Basel and EU tables have the same tenors, ratings and seniorities.
_RULES = Rules("")
RATINGS, SENIORITIES = (list[str](_RULES.section("default")[key]) for key in ("weights", "losses"))
OBLIGOR_TYPES = ("Corporate", "Sovereign", "Municipal")
_STEPS = dict(zip("123456", RATINGS[1:7], strict=True))
# Moody's grades, those below CCC, and other words for no rating and for default.
_OTHER_RATINGS = {"BAA": "BBB", "BA": "BB", "CAA": "CCC", "CA": "CCC", "CC": "CCC", "C": "CCC", "ZERORW": "ZERO_RW"}
_OTHER_RATINGS |= dict.fromkeys(("NR", "NOTRATED"), "UNRATED") | dict.fromkeys(("D", "SD", "RD"), "DEFAULTED")
_OTHER_WORDS = {"LOCALGOVERNMENT": "Municipal", "SUBORDINATED": "NON-SENIOR", "SENIORUNSECURED": "SENIOR"}
# The variants in which Amount means what riskdb takes it for. The first is the usual one.
_VARIANTS = {"vega": ["1"], "curvature": ["1A"], "DRC_NS": ["2"], "DRC_SNC": ["2"], "DRC_SC": ["2", "1"]}
_NUMBER = r"[-+]?(\d+[.,]?\d*|[.,]\d+)(E[-+]?\d+)?"


class Labels(NamedTuple):
    """What a row says of its risk factor, apart from its name and its maturity."""

    bucket: str = ""
    label1: str = ""
    label2: str = ""
    quality: str = ""


def _bare(text: str) -> str:
    return re.sub(r"[\s_-]+", "", text.upper())


def parse_word(text: str, words: Sequence[str], what: str) -> str:
    """The word that a text is, in any letter case, with or without its hyphen, and in the plural too."""
    known = {_bare(word): word for word in words} | {key: own for key, own in _OTHER_WORDS.items() if own in words}
    if (found := known.get(_bare(text)) or known.get(_bare(text).removesuffix("S"))) is None:
        raise ValueError(f"is no {what}. Use {', '.join(words)}.")
    return found


def parse_risk_type(text: str) -> str:
    if (name := text.upper().replace(" ", "_")) not in RISK_TYPES:
        remedy = "Use a class with _DELTA, _VEGA or _CURV, such as GIRR_DELTA; or one such as DRC_NS or RRAO_1_PERCENT."
        raise ValueError(
            f"is not a risk type of FRTB's standardised approach. {suggestion(name, RISK_TYPES, remedy, 0.8)}"
        )
    return name


def parse_rating(text: str) -> str:
    """A rating without its notch. A credit quality step becomes the lowest rating that is in it."""
    if step := re.fullmatch(r"(?:CQS ?)?([1-6])(?:\.0)?", text.upper()):
        return _STEPS[step[1]]
    bare = re.sub(r"[-+123\u2212\u2013]$", "", _bare(text))
    if (grade := _OTHER_RATINGS.get(bare, bare)) not in RATINGS:
        raise ValueError(f"is not a rating. Use {', '.join(RATINGS)}, or a credit quality step from 1 to 6.")
    return grade


def parse_bucket(text: str) -> str:
    """A spreadsheet may have written 8 as 8.0."""
    return re.sub(r"^0+(?=\d)|[.,]0*$", "", text.lower())


def unknown_bucket(risk_class: str, bucket: str, tables: str) -> str | None:
    """Why a bucket is not one of a class's, if it is not. It continues a sentence about the bucket."""
    if not (known := buckets_of(tables, risk_class)) or bucket in known:
        return None
    listed = ", ".join([f"1 to {sum(map(str.isdigit, known))}", *(own for own in known if not own.isdigit())])
    return f"is no bucket of {risk_class} in the {tables} tables. Use {listed}."


def _currency(text: str) -> str:
    if text.upper() not in (*CURRENCIES, *STABLECOINS):
        raise ValueError("is not a currency. Write its code, such as EUR.")
    return text.upper()


def _pair(text: str) -> str:
    if not (pair := pair_of(re.sub(r"[/ _-]", "", text.upper()))):
        raise ValueError("is not a pair of currencies. Write it like EURUSD.")
    return "".join(sorted(map(_currency, pair)))


def _tenor(text: str, known: Sequence[str]) -> str:
    if found := re.fullmatch(f"({_NUMBER}) ?([YM]?)", text.upper()):
        text = f"{float(found[1].replace(',', '.')) / (12 if found[4] == 'M' else 1):.12g}"
    if text.upper() not in known:
        raise ValueError(f"is not one of its tenors. Use {', '.join(known)}, and share any other between two of those.")
    return text.upper()


def _direction(text: str) -> str:
    if text.upper() in (UP, DOWN):
        return text.upper()
    if not re.fullmatch(f"{_NUMBER}%?", text.upper()) or not (shock := float(text.rstrip("%").replace(",", "."))):
        raise ValueError("is not a shock. Give one above zero in the row of CVR+, and one below zero in that of CVR-.")
    return UP if shock > 0 else DOWN


def _tranche_weight(text: str, or_rating: bool) -> str:
    if not re.fullmatch(f"{_NUMBER} ?%?", text.upper()):
        if or_rating:
            return parse_rating(text)
    elif 0 <= (weight := float(text.rstrip("%").replace(",", ".")) / (100 if text.endswith("%") else 1)) <= 1:
        return repr(weight)
    raise ValueError("is not the risk weight of a tranche. Give it as a fraction from 0 to 1, such as 0.04.")


def _named(text: str) -> str:
    if not text:
        raise ValueError("is empty. Fill it in.")
    return text


def _if_covered(text: str) -> str:
    if text.upper() not in ("", "Y", "YES", "TRUE", "1", "N", "NO", "FALSE", "0"):
        raise ValueError("is not Y or N. Write Y for a covered bond.")
    return SENIORITIES[0] if text.upper() in ("Y", "YES", "TRUE", "1") else ""


class _Row:
    """The cells of one row, by their titles."""

    def __init__(self, risk_type: str, cells: dict[str, str]) -> None:
        self._risk_type, self._cells = risk_type, cells

    def read(self, title: str, parse: Callable[..., str], *arguments: object) -> str:
        try:
            return parse(self._cells[title], *arguments)
        except ValueError as error:
            remedy = str(error).partition(". ")[2]
            fault = f'"{self._cells[title]}" {error}' if self._cells[title] else f"is empty. {remedy}"
            raise ValueError(f"in a row of {self._risk_type}, the {title} {fault}") from None


def read_labels(risk_type: str, cells: dict[str, str]) -> Labels:
    """`cells` has the Variant, Bucket, Label1, Label2, CreditQuality and CoveredBondInd, and for GIRR and FX the
    Qualifier. A cell that the risk type does not use is passed over. Whether a numbered bucket exists is not checked.
    """
    (risk_class, measure), row = RISK_TYPES[risk_type], _Row(risk_type, cells)
    row.read("Variant", _variant, _VARIANTS.get(measure) or _VARIANTS.get(risk_class) or ["1"])
    if measure == "residual":
        return Labels()
    if measure == "default":
        return _default_labels(risk_class, row)
    if risk_class in ("GIRR", "FX"):
        bucket = row.read("Qualifier", _pair if risk_type == "FX_VEGA" else _currency)
    else:
        bucket = parse_bucket(row.read("Bucket", _named))
    if measure == "curvature":
        return Labels(bucket, row.read("Label1", _direction))
    tenors = _RULES.tenors(risk_class, measure)
    tenor = row.read("Label1", _tenor, tenors) if any(tenors) else ""
    if risk_type == "GIRR_VEGA":
        return Labels(bucket, tenor, row.read("Label2", _tenor, _RULES.underlying_tenors()))
    if measure == "vega" or risk_class == "FX":
        return Labels(bucket, tenor)
    if risk_class in ("GIRR", "COMM"):
        return Labels(bucket, tenor, cells["Label2"])
    basis = row.read("Label2", parse_word, ("SPOT", "REPO") if risk_class == "EQ" else ("BOND", "CDS"), "basis")
    return Labels(bucket, tenor, basis, _rating_if_any(cells["CreditQuality"]) if risk_class == "CSR_NS" else "")


def _variant(text: str, known: Sequence[str]) -> str:
    if text and re.sub(r"^VARIANT|\.0$", "", _bare(text)) not in known:
        raise ValueError(f"gives Amount another meaning, or is unknown. Export the row as Variant {known[0].lower()}.")
    return text


def _rating_if_any(text: str) -> str:
    """Only a covered bond's relief rests on it, so anything but a rating just goes without that."""
    try:
        return parse_rating(text)
    except ValueError:
        return ""


def _default_labels(risk_class: str, row: _Row) -> Labels:
    if risk_class == "DRC_NS":
        seniority = row.read("CoveredBondInd", _if_covered) or row.read("Label2", parse_word, SENIORITIES, "seniority")
        bucket = row.read("Bucket", parse_word, OBLIGOR_TYPES, "bucket of default risk")
        return Labels(bucket, "", seniority, row.read("CreditQuality", parse_rating))
    is_correlation = risk_class == "DRC_SC"
    tranche = row.read("Label1", _named) if is_correlation else ""
    return Labels(row.read("Bucket", _named), tranche, "", row.read("CreditQuality", _tranche_weight, is_correlation))
