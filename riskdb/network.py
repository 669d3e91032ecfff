"""Fitting in with a firm's proxies and certificates."""

import os
import ssl
from functools import lru_cache

from riskdb.errors import RiskdbError

_SET_ASIDE = "RISKDB_UNUSABLE_CERT_FILE"


def mend_proxy_variables(*direct: str) -> None:
    """Spell the proxy variables as httpx needs them, and add some hosts to those that are reached directly.

    httpx fails on forms that curl accepts: `socks://`, and an IPv6 address in brackets or with a prefix length.
    """
    for name, value in list(os.environ.items()):
        if name.lower() in ("http_proxy", "https_proxy", "all_proxy") and value.startswith("socks://"):
            os.environ[name] = value.replace("socks://", "socks5://", 1)
    for name in [name for name in ("no_proxy", "NO_PROXY") if name in os.environ] or ["no_proxy"] * bool(direct):
        hosts = [host.strip() for host in os.environ.get(name, "").split(",")]
        hosts = [_bare_address(host) if host.count(":") > 1 and "://" not in host else host for host in hosts]
        os.environ[name] = ",".join(dict.fromkeys(filter(None, [*hosts, *direct * (hosts != ["*"])])))


def _bare_address(host: str) -> str:
    return host.removeprefix("[").partition("]")[0].partition("/")[0]


def trusted_certificates() -> ssl.SSLContext:
    """Those of SSL_CERT_FILE or SSL_CERT_DIR; or else the system's, together with the public ones of certifi."""
    file = os.environ.get("SSL_CERT_FILE") or os.environ.get(_SET_ASIDE)
    return _certificates(file or None, os.environ.get("SSL_CERT_DIR") or None)


def set_aside_unusable_certificates() -> None:
    """Hide an SSL_CERT_FILE that cannot be read from the libraries that would crash. The feeds still report it."""
    try:
        if os.environ.get("SSL_CERT_FILE"):
            trusted_certificates()
    except RiskdbError:
        os.environ[_SET_ASIDE] = os.environ.pop("SSL_CERT_FILE")


@lru_cache
def _certificates(file: str | None, folder: str | None) -> ssl.SSLContext:
    import certifi

    try:
        context = ssl.create_default_context(cafile=file, capath=folder)
    except OSError as error:
        cause = error.strerror if not isinstance(error, ssl.SSLError) else "it holds no certificate"
        raise RiskdbError(f"SSL_CERT_FILE names {file}, which cannot be used: {cause}. Correct or unset it.") from None
    if not file and not folder:
        context.load_verify_locations(certifi.where())
    return context
