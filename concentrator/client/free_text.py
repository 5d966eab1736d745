"""The words in a Free Text product."""

from ..wire.header import DIVIDER
from ..wire.product import Product

# After the header, the description block, a divider and the number of pages.
_FIRST_LINE_AT = 124
_MOST_LINES = 200


def lines_of(product: Product) -> list[str]:
    """As sent: they may hold control characters."""
    message, at = product.message, _FIRST_LINE_AT
    lines: list[str] = []
    for _ in range(_MOST_LINES):
        size = int.from_bytes(message[at : at + 2], signed=True)
        at += 2
        if size < DIVIDER or at + size > len(message):
            break
        if size != DIVIDER:
            lines.append(message[at : at + size].rstrip(b" \0").decode("latin-1"))
            at += size
    return [line for line in lines if line]
