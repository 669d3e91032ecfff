"""Unpacking zip, gzip, bzip2 and xz."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from riskdb.errors import RiskdbError
from riskdb.ingest.reading import limits
from riskdb.ingest.reading.source import Source

_STREAMS: dict[bytes, Callable[[Any], Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_PACKAGING = re.compile(r"(^|/)(\.|__MACOSX/|readme[^/]*$|licen[cs]e[^/]*$)|/$", re.IGNORECASE)


def unpack(source: Source) -> list[Source]:
    """The files within, or the source itself. A workbook is a zip too, and stays whole."""
    spent = 0

    def within(packed: Source, depth: int) -> Iterator[Source]:
        nonlocal spent
        opener = next((opener for mark, opener in _STREAMS.items() if packed.data.startswith(mark)), None)
        if opener is None and (not is_zip(packed) or is_workbook(packed)):
            yield packed
            return
        limits.check(source.name, depth + 1, limits.ARCHIVE_DEPTH, "archives deep")
        with damage_named(packed.name):
            if opener:
                # A stream does not say its size, so it is counted first and nothing is kept.
                with opener(io.BytesIO(packed.data)) as stream:
                    while chunk := stream.read(2**22):
                        spent += len(chunk)
                        limits.check(source.name, spent, limits.FILE_BYTES, "bytes unpacked")
                members = [replace(packed, data=opener(io.BytesIO(packed.data)).read())]
            else:
                archive = zipfile.ZipFile(io.BytesIO(packed.data))
                listed = [member for member in archive.infolist() if not _PACKAGING.search(member.filename)]
                spent += sum(member.file_size for member in listed)
                limits.check(source.name, len(listed), limits.ARCHIVE_FILES, "files")
                limits.check(source.name, spent, limits.FILE_BYTES, "bytes unpacked")
                members = [
                    replace(packed, name=f"{packed.name}/{member.filename}", data=read_member(archive, member))
                    for member in listed
                ]
        for member in members:
            yield from within(member, depth + 1)

    found = list(within(source, 0))
    if not found:
        raise RiskdbError(f"{source.name}: the archive is empty. Check that the export finished.")
    return found


def read_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    """In pieces, so that no more is unpacked than the archive declares."""
    with archive.open(member) as stream:
        return b"".join(iter(lambda: stream.read(2**22), b""))


def is_zip(source: Source) -> bool:
    return source.data.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def is_workbook(source: Source) -> bool:
    if not is_zip(source):
        return source.data.startswith(b"\xd0\xcf\x11\xe0")
    with damage_named(source.name):
        return not _WORKBOOK_PARTS.isdisjoint(zipfile.ZipFile(io.BytesIO(source.data)).namelist())


@contextmanager
def damage_named(name: str) -> Iterator[None]:
    try:
        yield
    except (zipfile.BadZipFile, zlib.error, lzma.LZMAError, OSError, EOFError, ValueError, RuntimeError) as error:
        raise RiskdbError(
            f"{name}: the archive is damaged, cut off or locked ({error}). Get it again, without a password."
        ) from None
