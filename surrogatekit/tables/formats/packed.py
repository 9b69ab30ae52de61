"""Files compressed with gzip, bzip2, xz or zip."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from surrogatekit.common import MAX_TABLE_BYTES, InputError, check_limit, quoted

ZIP = b"PK\x03\x04"

_ERRORS = (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_OPENERS: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_PIECE_BYTES = 1 << 24


@contextmanager
def unpacked(file: Path) -> Iterator[IO[bytes]]:
    """The content of a file. If it is compressed it is unpacked first, within the limit."""
    with file.open("rb") as stream:
        try:
            packed = _opened(stream, file)
            content = stream if packed is None else _within_limit(packed, file)
        except _ERRORS as error:
            raise InputError(f"{file} cannot be unpacked ({error}). Pack it again.") from None
        content.seek(0)
        yield content


def _within_limit(packed: IO[bytes], file: Path) -> IO[bytes]:
    content, cure = io.BytesIO(), "Split the table."
    with packed:
        while content.write(packed.read(_PIECE_BYTES)):
            check_limit(str(file), content.tell(), "bytes or more unpacked", MAX_TABLE_BYTES, cure)
    return content


def _opened(stream: IO[bytes], file: Path) -> IO[bytes] | None:
    start = stream.read(16)
    stream.seek(0)
    for signature, opener in _OPENERS.items():
        if re.match(signature, start):
            return opener(stream)
    if not start.startswith(ZIP) or not zipfile.is_zipfile(stream):
        return None
    archive = zipfile.ZipFile(stream)
    names = [n for n in archive.namelist() if not n.endswith("/") and not n.startswith("__MACOSX")]
    if "[Content_Types].xml" in names or "mimetype" in names:
        return None  # A workbook.
    if len(names) != 1:
        raise InputError(f"{file} holds {quoted(names)}. Unpack it, and give one table.")
    return archive.open(names[0])
