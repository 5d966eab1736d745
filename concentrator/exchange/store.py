"""The products in memory, and how much they take."""

from typing import Any

from ..wire.product import Product


class Held:
    """The one copy of a product. It counts against the store until its last holder lets go."""

    __slots__ = ("_store", "framings", "product", "size")

    def __init__(self, product: Product, store: "Store") -> None:
        self._store = store
        self.product = product
        self.size = len(product.message)
        self.framings: dict[str, Any] = {}
        """For those who send it, to keep what every sending has in common."""
        store.held_bytes += self.size

    def __del__(self) -> None:
        self._store.held_bytes -= self.size


class Store:
    def __init__(self) -> None:
        self.held_bytes = 0
