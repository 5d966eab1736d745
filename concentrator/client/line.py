"""What a call needs of the line that it is made on."""

from typing import Protocol

WRITE_SECONDS = 30
READ_SIZE = 65_536


class Line(Protocol):
    def read(self, seconds: float) -> bytes:
        """Whatever comes first, or nothing if the time passes. Raises HungUp."""

    def write(self, data: bytes) -> None:
        """Raises HungUp, also if the line takes nothing for WRITE_SECONDS."""

    def close(self) -> None:
        """May be called again, and raises nothing."""
