"""Products as the command line names them, and as files."""

import argparse
import os
import re
import time
from collections.abc import Sequence
from itertools import count
from pathlib import Path
from typing import NamedTuple, Self

from ..adaptation.problems import printable
from ..wire.catalogue import BY_ELEVATION
from ..wire.header import PRODUCT_CODES
from ..wire.product import HEAD_SIZE, Product
from ..wire.request import Cuts, Selection, When, elevation_parameters
from ..wire.status import lowest_cut
from .failure import Failure

_WORD = re.compile(r"([0-9]{1,5})(?:@(?:(all)|(-?(?:[0-9]{1,3}(?:\.[0-9]*)?|\.[0-9]+))))?")
_ELEVATIONS = range(-10, 451)


class Wish(NamedTuple):
    code: int
    elevation: int | None = None
    """Tenths of a degree."""
    all_cuts: bool = False

    @classmethod
    def parse(cls, word: str) -> Self:
        found = _WORD.fullmatch(word)
        if not found:
            raise argparse.ArgumentTypeError(f"{word!r} is not like 37, 94@0.5 or 94@all")
        wish = cls(int(found[1]), round(float(found[3]) * 10) if found[3] else None, bool(found[2]))
        if wish.code not in PRODUCT_CODES:
            first, last = PRODUCT_CODES[0], PRODUCT_CODES[-1]
            raise argparse.ArgumentTypeError(f"{word}: product codes run from {first} to {last}")
        if wish.elevation is not None and wish.elevation not in _ELEVATIONS:
            raise argparse.ArgumentTypeError(f"{word}: elevations run from -1 to 45 degrees")
        return wish

    def selection(self, cuts: Sequence[int], volumes: int | None) -> Selection:
        """The latest product or, with `volumes`, that of this scan and of those that follow."""
        if self.all_cuts and self.code in BY_ELEVATION:
            parameters = elevation_parameters(0, Cuts.ALL)
            return Selection(self.code, parameters, When.CURRENT, repeats=volumes or 1)
        lowest = lowest_cut(cuts) if self.code in BY_ELEVATION else 0
        parameters = elevation_parameters(lowest if self.elevation is None else self.elevation)
        when = When.CURRENT if volumes else When.LATEST
        return Selection(self.code, parameters, when, repeats=volumes or 1)


def prepare_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except FileExistsError:
        raise _cannot_save(folder, "it is not a folder") from None
    except OSError as error:
        raise _cannot_save(folder, error.strerror) from None
    if not os.access(folder, os.W_OK | os.X_OK):
        raise _cannot_save(folder, "permission denied")


def save(product: Product, rpg_id: int, folder: Path) -> Path:
    """The file appears whole or not at all, and never in place of a different product."""
    cut = f"_{product.elevation / 10:.1f}" if product.code in BY_ELEVATION else ""
    moment = time.strftime("%Y%m%d_%H%M%S", time.gmtime(product.volume_started_at))
    stem = f"{rpg_id}_{product.code}{cut}_{moment}"
    paths = (folder / f"{stem}{f'-{n}' if n > 1 else ''}.nids" for n in count(1))
    partial = folder / f".{stem}.{os.getpid()}.part"
    try:
        try:
            path = next(path for path in paths if _is_free_for(product, path))
            partial.write_bytes(product.message)
            return partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise _cannot_save(folder, error.strerror) from None


def _is_free_for(product: Product, path: Path) -> bool:
    if not path.exists():
        return True
    if not path.is_file() or path.stat().st_size != len(product.message):
        return False
    return path.read_bytes()[HEAD_SIZE:] == product.message[HEAD_SIZE:]


def _cannot_save(folder: Path, cause: str | None) -> Failure:
    return Failure(printable(f"cannot save in {folder}: {cause}"))
