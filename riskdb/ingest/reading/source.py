"""The bytes of a file or a reply."""

from dataclasses import dataclass, field
from hashlib import sha256
from pathlib import Path

from riskdb.errors import RiskdbError
from riskdb.ingest.reading import limits


@dataclass(frozen=True)
class Source:
    """`name` is how messages speak of it, and `address` is what the load records. `part` tells apart the loads of
    the same bytes for other dates or portfolios."""

    kind: str
    name: str
    address: str
    data: bytes = field(repr=False)
    part: str = ""

    @classmethod
    def of_file(cls, kind: str, path: Path) -> "Source":
        name, address = (str(text).encode(errors="replace").decode() for text in (path.name, path.absolute()))
        try:
            limits.check(name, path.stat().st_size, limits.FILE_BYTES, "bytes")
            data = path.read_bytes() if path.is_file() else _read_stream(name, path)
        except OSError as error:
            raise RiskdbError(f"{address}: {error.strerror}. Name a file that can be read.") from None
        return cls(kind, name, address, data)

    def record(self) -> dict[str, str]:
        record = {"kind": self.kind, "name": self.name, "source": self.address, "sha256": sha256(self.data).hexdigest()}
        return record | ({"part": self.part} if self.part else {})


def _read_stream(name: str, path: Path) -> bytes:
    data = bytearray()
    with path.open("rb") as stream:
        while chunk := stream.read(2**20):
            data += chunk
            limits.check(name, len(data), limits.FILE_BYTES, "bytes")
    return bytes(data)
