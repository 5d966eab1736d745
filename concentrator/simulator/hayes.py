"""A Hayes modem's command language."""

import re
from collections.abc import Iterator
from enum import IntEnum

from attrs import define

_LONGEST_LINE = 256
_COMMAND = re.compile(r"(D).*|\+[^;]*|(S\d+)=(\d*)|([&\\%#]?[A-Z])(\d*)")


class Result(IntEnum):
    OK = 0
    CONNECT = 1
    RING = 2
    NO_CARRIER = 3
    BUSY = 7
    NO_ANSWER = 8


@define
class Profile:
    echo: bool = True
    verbose: bool = True
    quiet: bool = False
    rings_to_answer: int = 0

    def apply(self, command: str, value: int) -> None:
        match command:
            case "E":
                self.echo = bool(value)
            case "V":
                self.verbose = bool(value)
            case "Q":
                self.quiet = bool(value)
            case "S0":
                self.rings_to_answer = value

    def report(self, result: Result) -> bytes:
        if self.quiet:
            return b""
        if not self.verbose:
            return b"%d\r" % result
        suffix = " 33600/ARQ/V34/LAPM" if result is Result.CONNECT else ""
        return f"\r\n{result.name.replace('_', ' ')}{suffix}\r\n".encode()


class CommandLines:
    def __init__(self) -> None:
        self._typed = b""

    def feed(self, data: bytes) -> Iterator[list[tuple[str, int]]]:
        """Each finished line that holds an AT, as commands and their values."""
        *lines, typed = (self._typed + data).split(b"\r")
        self._typed = typed[-_LONGEST_LINE:]
        for line in lines:
            _, attention, commands = line[-_LONGEST_LINE:].upper().partition(b"AT")
            if attention:
                found = _COMMAND.findall(commands.decode("ascii", "ignore").replace(" ", ""))
                yield [
                    (dial or register or name, int(setting or digits or 0))
                    for dial, register, setting, name, digits in found
                ]
