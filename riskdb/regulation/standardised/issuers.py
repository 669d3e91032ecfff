"""How a share, a commodity or a credit is classified, from what an issuers file says of it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from riskdb.market.factors import Factor
from riskdb.regulation.liquidity_horizons import risk_class
from riskdb.regulation.standardised.labels import unknown_bucket
from riskdb.regulation.standardised.rules import Rules
from riskdb.regulation.standardised.tables import renumbered

CREDIT = "CSR_NS"
# The classes that a price can be in, by the word that an issuers file has for each.
PRICE_CLASSES = {"equity": "EQ", "commodity": "COMM"}
# As an obligor_type, this says that there is no default risk, or that it comes in a CRIF file.
NO_OBLIGOR = "none"
RESIDUAL_RISKS = {"exotic": "RRAO_1_PERCENT", "other": "RRAO_01_PERCENT", "none": ""}
_OBLIGOR_TYPES = {"sovereign": "Sovereign", "public": "Municipal"}


class Issuer(NamedTuple):
    """`assumed` says in words what was not given, and what was taken instead. It is empty if all was given."""

    risk_class: str
    name: str
    bucket: str
    rating: str
    seniority: str
    obligor_type: str
    location: str
    assumed: str


def class_of_price(factor: Factor, terms: Mapping[str, Any]) -> str:
    return PRICE_CLASSES.get(terms.get("risk_class") or risk_class(factor), "EQ")


def classify(own_class: str, name: str, terms: Mapping[str, Any], rules: Rules) -> Issuer:
    """The issuer that some terms describe. Raises ValueError if its bucket is none of its class's."""
    tables, assumed = terms.get("standardised_rules", rules.tables), []
    if "bucket" not in terms:
        bucket = rules.section(own_class)["unclassified"]
        assumed.append(f"has no bucket, and is put in bucket {bucket} of {own_class}")
    elif fault := unknown_bucket(own_class, terms["bucket"], tables):
        raise ValueError(f'its bucket "{terms["bucket"]}" in the issuers file {fault}')
    else:
        bucket = renumbered(own_class, terms["bucket"], tables, rules.tables)
    group = rules.bucket(own_class, bucket).group
    obligor_type = NO_OBLIGOR if own_class == "COMM" else terms.get("obligor_type")
    seniority = "EQUITY" if own_class == "EQ" else terms.get("seniority", "COVERED" if group == "covered" else "")
    if obligor_type != NO_OBLIGOR:
        assumed += ["has no rating, and counts as unrated"] * ("rating" not in terms)
        assumed += ["has no seniority, and counts as non-senior"] * (not seniority)
        assumed += ["is an index, and counts as one obligor"] * (group == "index")
    return Issuer(
        own_class,
        terms.get("issuer", name),
        bucket,
        terms.get("rating", "UNRATED"),
        seniority or "NON-SENIOR",
        obligor_type or _OBLIGOR_TYPES.get(group, "Corporate"),
        terms.get("location", ""),
        "; ".join(assumed),
    )
