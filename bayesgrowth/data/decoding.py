"""From a file to its bytes and its text, within the limits on size."""

import bz2
import codecs
import gzip
import lzma
import re
import zlib
from pathlib import Path
from typing import Any

from bayesgrowth.errors import InputError

MAX_BYTES = 200_000_000
MAX_ROWS = 5_000_000
MAX_COLUMNS = 2_000
MAX_CELLS = 30_000_000

_COMPRESSIONS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh9": bz2, b"\xfd7zXZ": lzma}
# UTF-32 first: its little-endian mark begins like UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CONTROLS = re.compile(r"[\x00-\x08\x0e-\x19]")
_FORMATS = "Save the table as CSV or xlsx."
_NOT_A_TABLE = f"this is not a text table, an xlsx workbook or an R file. {_FORMATS}"


def too_large(what: str, limit: int) -> InputError:
    return InputError(
        f"it has more than {limit:,} {what}, which is the limit.\n"
        "Keep only the rows and columns you need, or split the file."
    )


def check_shape(rows: int, columns: int) -> None:
    for what, size, limit in (
        ("rows", rows, MAX_ROWS),
        ("columns", columns, MAX_COLUMNS),
        ("cells", rows * columns, MAX_CELLS),
    ):
        if size > limit:
            raise too_large(what, limit)


def load_bytes(path: Path) -> bytes:
    """The file's content, decompressed."""
    try:
        if path.stat().st_size > MAX_BYTES:
            raise too_large("bytes", MAX_BYTES)
        with path.open("rb") as file:
            start = file.peek(8)
            module = next(
                (m for magic, m in _COMPRESSIONS.items() if start.startswith(magic)), None
            )
            content = (module.open(file) if module else file).read(MAX_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"there is no such file in {path.absolute().parent}.") from None
    except IsADirectoryError:
        raise InputError("this is a folder. Name a file in it.") from None
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        reason = getattr(error, "strerror", None) or f"it is damaged or cut short ({error})"
        raise InputError(f"the file can't be read: {reason}.") from None
    if len(content) > MAX_BYTES:
        raise too_large("bytes once expanded", MAX_BYTES)
    return content


def decode(content: bytes, encoding: str | None) -> tuple[str, list[str]]:
    """The text, with plain newlines, and a note if its encoding had to be inferred."""
    if content.startswith((b"\xd0\xcf\x11\xe0", b"%PDF")):
        raise InputError(f"this is an old or password-protected Office file, or a PDF. {_FORMATS}")
    notes = []
    if encoding is None:
        encoding = _evident_encoding(content)
    if encoding is None:
        if b"\x00" in content:
            raise InputError(_NOT_A_TABLE)
        encoding = _likely_encoding(content)
        notes.append(
            f"The file is not UTF-8 and was read as {encoding}. If letters look wrong, name its "
            "encoding with --encoding."
        )
    try:
        text = content.decode(encoding)
    except LookupError:
        raise InputError(f'there is no encoding "{encoding}". Try utf-8 or cp1252.') from None
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"line {line} is not valid {encoding}.\n"
            "Retype its special characters, or name the file's encoding with --encoding."
        ) from None
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")
    if len(_CONTROLS.findall(text[:4096])) > 8:
        raise InputError(_NOT_A_TABLE)
    if "\x00" in text:
        line = text.count("\n", 0, text.index("\x00")) + 1
        raise InputError(f"line {line} has a NUL character, a sign of damage. Retype that line.")
    return re.sub(r"\r{1,2}\n|\r", "\n", text) if "\r" in text else text, notes


def _evident_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    start = content[:4096]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 16:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        # UTF-8 with a stray byte is refused by line: a code page would garble all its accents.
        text = content.decode("utf-8", "replace")
        damaged = text.count("\ufffd")
        sound = len(text) - len(text.encode("ascii", "ignore")) - damaged
        return "utf-8" if sound >= damaged and b"\x00" not in content else None
    return "utf-8"


def _likely_encoding(content: bytes) -> str:
    foreign = b"\n".join(line for line in content[:2_000_000].splitlines() if not line.isascii())
    # Accents scattered among plain letters are too little for a detector, and mostly Western.
    if not re.search(rb"[\x80-\xff]{3}|(?:[\x81-\x9f][\x40-\xfc]){2}", foreign):
        try:
            content.decode("cp1252")
        except UnicodeDecodeError:
            return "mac_roman"
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(foreign[:100_000]).best()
    return best.encoding if best else "cp1252"
