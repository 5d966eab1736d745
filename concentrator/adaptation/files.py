"""Finding adaptation files and reading them however an editor saved them."""

import codecs
import glob
import re
import stat
from pathlib import Path

from .problems import BadValue

LARGEST_FILE = 4_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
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
    lines = re.split(r"\r*\n|\r", _decode(data).rstrip("\x1a"))
    # Files joined with `cat` carry a byte-order mark in the middle.
    return [line.lstrip("\ufeff") for line in lines]


def _decode(data: bytes) -> str:
    encodings = [encoding for mark, encoding in _MARKS if data.startswith(mark)][:1]
    if not encodings and b"\0" in data[:2]:
        encodings = ["utf-16-be" if data[0] == 0 else "utf-16-le"]
    for encoding in encodings or ("utf-8", "cp1252"):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text
    raise BadValue("is not text in UTF-8, UTF-16 or Windows-1252; save it as UTF-8")


def included_files(folder: Path, pattern: str) -> list[Path]:
    """The files that a glob names, without editors' backup, swap and lock files."""
    if not re.search(r"[*?[]", pattern):
        return [folder / pattern]
    # Path.glob takes no absolute pattern.
    found = (folder / name for name in sorted(glob.glob(pattern, root_dir=folder)))  # noqa: PTH207
    return [path for path in found if not _LEFT_BY_TOOLS.search(path.name) and not path.is_dir()]


def others_can_read(path: Path) -> bool:
    try:
        return bool(path.stat().st_mode & stat.S_IROTH)
    except OSError:
        return False
