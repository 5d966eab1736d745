"""The far side of a pseudo-terminal that stands in for a serial device."""

import os
import tty
from collections.abc import Callable
from pathlib import Path
from typing import Any, Protocol, cast

from twisted.internet import fdesc
from twisted.internet.abstract import FileDescriptor
from twisted.internet.interfaces import IProducer
from twisted.internet.protocol import connectionDone
from twisted.python.failure import Failure


class Equipment(Protocol):
    """What is plugged in. It is paused while the user is behind with reading."""

    def received(self, data: bytes) -> None: ...

    def pauseProducing(self) -> None: ...

    def resumeProducing(self) -> None: ...


class Terminal(FileDescriptor):
    """Holds the user's end open too, so that the user can close it and open it again."""

    bufferSize = 4096
    equipment: Equipment
    # Inherited without annotations.
    startReading: Callable[[], None]
    pauseProducing: Callable[[], None]
    resumeProducing: Callable[[], None]

    def __init__(self, reactor: Any, path: Path) -> None:
        super().__init__(reactor)
        self._path = path
        self._master, self._slave = os.openpty()
        try:
            tty.setraw(self._slave)
            path.symlink_to(os.ttyname(self._slave))
        except OSError:
            self._close_descriptors()
            raise
        fdesc.setNonBlocking(self._master)
        self.connected = True

    def attach(self, equipment: Equipment) -> None:
        self.equipment = equipment
        self.registerProducer(cast(IProducer, equipment), True)
        self.startReading()

    def close(self) -> None:
        """Unplugs the device at once: an orderly close would wait on a user that does not read."""
        self.connectionLost(connectionDone)

    def fileno(self) -> int:
        return self._master

    def doRead(self) -> Any:
        return fdesc.readFromFD(self._master, self.equipment.received)

    def writeSomeData(self, data: bytes) -> Any:
        return fdesc.writeToFD(self._master, data)

    def connectionLost(self, reason: Failure) -> None:
        if self.connected:
            self.unregisterProducer()
            FileDescriptor.connectionLost(self, reason)
            self._path.unlink(missing_ok=True)
            self._close_descriptors()

    def _close_descriptors(self) -> None:
        os.close(self._master)
        os.close(self._slave)
        self._master = self._slave = -1


def open_pair(reactor: Any, one: Path, other: Path) -> tuple[Terminal, Terminal]:
    first = Terminal(reactor, one)
    try:
        return first, Terminal(reactor, other)
    except OSError:
        first.close()
        raise
