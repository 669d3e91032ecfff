"""The bytes of a file or a reply, and their text."""

import codecs
from dataclasses import dataclass, field
from hashlib import sha256
from pathlib import Path

from riskdb.errors import RiskdbError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


@dataclass(frozen=True)
class Source:
    """`name` is how messages speak of it, and `address` is what the load records."""

    kind: str
    name: str
    address: str
    data: bytes = field(repr=False)

    @classmethod
    def of_file(cls, kind: str, path: Path) -> "Source":
        try:
            data = path.read_bytes()
        except OSError as error:
            raise RiskdbError(f"{path}: {error.strerror}. Name a file that can be read.") from None
        name, address = (str(text).encode(errors="replace").decode() for text in (path.name, path.absolute()))
        return cls(kind, name, address, data)

    def record(self) -> dict[str, str]:
        return {"kind": self.kind, "source": self.address, "sha256": sha256(self.data).hexdigest()}

    def utf8(self) -> bytes:
        """The text in UTF-8, without a byte-order mark. Another encoding is read only where such a mark names it."""
        data = self.data
        encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8-sig")
        try:
            if not data.isascii():
                data = data.decode(encoding).encode()
            if b"\0" not in data:
                return data
            at = data.index(b"\0")
        except UnicodeDecodeError as error:
            at = error.start
        line = data.count(b"\n", 0, at) + 1
        raise RiskdbError(f"{self.name} line {line}: this is not UTF-8 text. Save the file as text, in UTF-8.")
