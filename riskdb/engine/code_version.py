"""The version of the code that computes a figure."""

import inspect
from functools import cache
from hashlib import sha256
from pathlib import Path

from riskdb.pricing.plugins import own_families, registered
from riskdb.version import __version__


@cache
def code_version() -> str:
    """The release, with a digest of the source: two checkouts of one release may differ.

    A firm's own pricers count too, by their packages' versions and their modules' source.
    """
    package = Path(__file__).parents[1]
    digest = sha256()
    for path in sorted(package.rglob("*.py")):
        # These two are symlinks in a checkout, and compute nothing.
        if path.relative_to(package).parts[0] not in ("flows", "migrations"):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    for entry, (_, family) in zip(registered(), own_families(), strict=True):
        digest.update(f"{entry.dist and entry.dist.version}".encode() + Path(inspect.getfile(family)).read_bytes())
    return f"{__version__}+{digest.hexdigest()[:12]}"
