"""Turn a file, however an editor or a spreadsheet saved it, into plain lines."""

import codecs
import os
import re
from pathlib import Path

from consensus_ros.errors import BadInput
from consensus_ros.fleet.limits import BYTES_PER_NUMBER, MAX_FILE_BYTES, MAX_INPUT_FILE_BYTES

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LOOKALIKES = str.maketrans(
    {
        **dict.fromkeys("\u2010\u2011\u2012\u2013\u2212\ufe63\uff0d", "-"),
        **dict.fromkeys("\x0c\x85\xa0\u2002\u2003\u2007\u2009\u2028\u2029\u202f\u3000", " "),
        **dict.fromkeys("\u201c\u201d\u201e", '"'),
        **dict.fromkeys("\u2018\u2019", "'"),
        **dict.fromkeys("\u200b\u200e\u200f\u2060\ufeff"),
    }
)
_CONTROL = re.compile("[\x00-\x08\x0b\x0e-\x1f]")


def expand(path: str | Path) -> Path:
    """Resolve a leading `~`, which no shell has done for a ROS parameter or a quoted path."""
    return Path(os.path.expanduser(path))


def read_text(path: Path, numbers: int = 0) -> str:
    """Return the file's text with Unix line ends, and ASCII for typographic signs and spaces.

    The limit on its size grows with the `numbers` that it should hold.
    """
    megabytes = min(MAX_FILE_BYTES + numbers * BYTES_PER_NUMBER, MAX_INPUT_FILE_BYTES) >> 20
    try:
        data = _read_at_most(path, megabytes << 20)
    except OSError as error:
        raise BadInput(f"{path}: cannot read it: {error.strerror}.") from None
    except ValueError:
        raise BadInput(f"{str(path)!r} is not a usable path.") from None
    if data is None:
        raise BadInput(f"{path}: the file is larger than the limit of {megabytes} MB.")
    return plain_text(data, path)


def _read_at_most(path: Path, limit: int) -> bytes | None:
    """Return None for a longer file. `read(limit)` would allocate the limit for any file."""
    with path.open("rb") as file:
        if os.fstat(file.fileno()).st_size > limit:
            return None
        # A pipe has no size, and a file may grow.
        chunks = []
        while chunk := file.read(MAX_FILE_BYTES):
            chunks.append(chunk)
            if (limit := limit - len(chunk)) < 0:
                return None
    return b"".join(chunks)


def plain_text(data: bytes, path: Path) -> str:
    """The same, for the bytes of a file that has been read already."""
    try:
        # DOS tools end a file with Ctrl-Z.
        text = _decode(data).removesuffix("\x1a")
    except UnicodeDecodeError:
        raise BadInput(f"{path}: the text is cut off or damaged. Save it as UTF-8.") from None
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = text.translate(_LOOKALIKES)
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise BadInput(
            f"{path}, line {line}: this is not plain text. Save the file as UTF-8 text or CSV."
        )
    return text


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    if len(data) % 2 == 0:
        # Mostly ASCII in UTF-16 has a zero in most high bytes, and in hardly any low ones.
        even, odd = data[0::2].count(0), data[1::2].count(0)
        if max(even, odd) > max(len(data) // 8, 8 * min(even, odd)):
            return data.decode("utf-16-be" if even > odd else "utf-16-le")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        # Names and numbers are ASCII, so the choice of code page touches only comments and titles.
        return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")


def shown(text: str) -> str:
    """Quote public text for a message: short, on one line, and without control characters."""
    return repr(text if len(text) <= 40 else text[:37] + "...")
