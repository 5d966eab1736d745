"""Finding adaptation files and reading them however an editor saved them."""

import codecs
import glob
import os
import re
import stat
from itertools import takewhile
from pathlib import Path

from .problems import BadValue

LARGEST_FILE = 4_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WILDCARD = re.compile(r"[*?[]")
_NOT_TEXT = "is not text in UTF-8, UTF-16 or Windows-1252; save the file as UTF-8"
_LEFT_BY_TOOLS = re.compile(
    r"^[.#~]|[~#]$|\.(bak|old|orig|rej|tmp|save(\.\d+)?|sw[a-p]|lock|rpm\w+|(dpkg|ucf)-\w+)$",
    re.IGNORECASE,
)


def read_lines(path: Path) -> list[str]:
    try:
        if not stat.S_ISREG(path.stat().st_mode):
            raise BadValue("is not a regular file")
        with path.open("rb") as file:
            data = file.read(LARGEST_FILE + 1)
    except OSError as error:
        raise BadValue(f"cannot be read: {error.strerror}") from None
    if len(data) > LARGEST_FILE:
        raise BadValue(f"is larger than {LARGEST_FILE} bytes; split it with `include`")
    lines = re.split(r"\r{0,2}\n|\r", _decode(data).rstrip("\x1a"))
    # Files joined with `cat` carry a byte-order mark in the middle.
    return [line.lstrip("\ufeff") for line in lines]


def _decode(data: bytes) -> str:
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), "")
    if not encoding and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    if encoding:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            raise BadValue(_NOT_TEXT) from None
    else:
        # Line by line, since a file that two editors have touched can hold both encodings.
        lines = enumerate(data.splitlines(keepends=True), 1)
        text = "".join(_decode_line(line, number) for number, line in lines)
    if "\0" in text:
        raise BadValue(_NOT_TEXT)
    return text


def _decode_line(line: bytes, number: int) -> str:
    for encoding in ("utf-8", "cp1252"):
        try:
            return line.removeprefix(codecs.BOM_UTF8).decode(encoding)
        except UnicodeDecodeError:
            continue
    raise BadValue(f"line {number} {_NOT_TEXT}")


def included_files(folder: Path, pattern: str) -> list[Path]:
    """The files that a glob names, without editors' backup, swap and lock files.

    Raises OSError if the glob's folder cannot be listed, which `glob` takes for an empty one.
    """
    if not _WILDCARD.search(pattern):
        return [folder / pattern]
    fixed_parts = takewhile(lambda part: not _WILDCARD.search(part), Path(pattern).parts)
    os.scandir(folder.joinpath(*fixed_parts)).close()
    # Path.glob takes no absolute pattern, and Path.is_dir can raise.
    found = (folder / name for name in sorted(glob.glob(pattern, root_dir=folder)))  # noqa: PTH207
    return [
        path
        for path in found
        if not _LEFT_BY_TOOLS.search(path.name) and not os.path.isdir(path)  # noqa: PTH112
    ]


def others_can_read(path: Path) -> bool:
    try:
        return bool(path.stat().st_mode & stat.S_IROTH)
    except OSError:
        return False
