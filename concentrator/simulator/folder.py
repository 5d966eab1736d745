"""Products from a folder of Level III files."""

from collections.abc import Callable
from pathlib import Path

from ..wire.header import Header, MessageCode, WireError
from ..wire.level3 import LARGEST_FILE, unwrap
from ..wire.product import Product
from ..wire.status import GeneralStatus
from .source import Recording

MOST_BYTES = 1 << 30


def read_folder(
    folder: Path, skipped: Callable[[Path, str], object]
) -> tuple[Recording, GeneralStatus | None]:
    """Every product under the folder, and the last status message by name, if there is one."""
    products, status, held = [], None, 0
    for path in sorted(folder.rglob("*")):
        try:
            if not path.is_file():
                continue
            with path.open("rb") as file:
                message = unwrap(file.read(LARGEST_FILE))
            if Header.decode(message).code == MessageCode.GENERAL_STATUS:
                status = GeneralStatus.decode(message)
            elif held + len(message) > MOST_BYTES:
                skipped(path, f"the products before it fill {MOST_BYTES >> 20} MB")
            else:
                products.append(Product(message))
                held += len(message)
        except OSError as error:
            skipped(path, error.strerror or "it cannot be read")
        except WireError as error:
            skipped(path, f"no product: {error}")
    return Recording(products), status
