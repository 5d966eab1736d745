"""A serial device in the reactor: pyserial sets it up, and we keep one descriptor."""

import errno
import fcntl
import os
import struct
import termios
from collections.abc import Callable
from contextlib import suppress

import serial
from twisted.python.failure import Failure

from ..adaptation.model import Port
from ..runtime.clock import Reactor
from ..runtime.outlet import unsent_bytes
from ..runtime.pieces import MOST_PIECES_PER_WRITE, Pieces, after
from .hardware import Attendant

_READ_SIZE = 4096
_BITS = struct.Struct("I")
GONE = "it is missing or unplugged (no such device)"
_CAUSES = {
    **dict.fromkeys((errno.ENOENT, errno.ENODEV, errno.ENXIO, errno.EIO), GONE),
    **dict.fromkeys((errno.EACCES, errno.EPERM), "permission denied"),
    errno.EAGAIN: "it is busy: another program has locked it",
    errno.EBUSY: "it is busy: another program has it open",
    **dict.fromkeys((errno.ENOTTY, errno.EISDIR), "it is not a serial device"),
}


class DeviceError(Exception):
    """Names the cause."""


def open_descriptor(port: Port) -> int:
    """May block."""
    try:
        # This inter-byte timeout sets VMIN to 1, so that an empty read means a hang-up.
        with serial.Serial(
            str(port.device), port.baud, rtscts=port.rtscts, exclusive=True, inter_byte_timeout=0
        ) as handle:
            # pyserial's lock binds only programs that ask for it. This binds all but root.
            fcntl.ioctl(handle.fileno(), termios.TIOCEXCL)
            return os.dup(handle.fileno())
    except (OSError, ValueError, termios.error) as error:
        cause = error.__context__ or error
        number = cause.args[0] if cause.args else None
        if isinstance(error, ValueError) or not isinstance(number, int) or number == errno.EINVAL:
            settings = f"{port.baud} baud" + " with RTS/CTS" * port.rtscts
            raise DeviceError(f"it does not take {settings}") from None
        raise DeviceError(_CAUSES.get(number) or os.strerror(number)) from None


def close_descriptor(descriptor: int) -> None:
    """May block."""
    with suppress(OSError, termios.error):
        fcntl.ioctl(descriptor, termios.TIOCNXCL)
        if unsent_bytes(descriptor):
            # Or closing would wait for a line that flow control has stopped.
            termios.tcflush(descriptor, termios.TCOFLUSH)
    # Closing drops DTR only if no one has turned HUPCL off.
    _set_dtr(descriptor, False)
    with suppress(OSError):
        os.close(descriptor)


def _set_dtr(descriptor: int, raised: bool) -> bool:
    change = termios.TIOCMBIS if raised else termios.TIOCMBIC
    try:
        fcntl.ioctl(descriptor, change, _BITS.pack(termios.TIOCM_DTR))
    except (OSError, ValueError):
        return False
    return True


class Device:
    """Hardware to its attendant, and a descriptor to the reactor."""

    attendant: Attendant

    def __init__(self, reactor: Reactor, descriptor: int, lost: Callable[[], None]) -> None:
        self._reactor = reactor
        self._descriptor = descriptor
        self._lost = lost
        self._rest: list[bytes | memoryview] = []
        self.written = 0

    def release(self) -> int:
        """Takes the device out of the reactor. The descriptor is then the caller's to close."""
        self._reactor.removeReader(self)
        self._reactor.removeWriter(self)
        descriptor, self._descriptor, self._rest = self._descriptor, -1, []
        return descriptor

    def write(self, pieces: Pieces, size: int) -> bool:
        if self._rest:
            self._rest += pieces
            return False
        try:
            sent = os.writev(self._descriptor, pieces[:MOST_PIECES_PER_WRITE])
        except OSError:
            # If it is more than a full buffer, `doWrite` meets it again and reports it.
            sent = 0
        self.written += sent
        if sent < size and self._descriptor >= 0:
            self._rest = after(pieces, sent)
            self._reactor.addWriter(self)
        return sent == size

    def unsent(self) -> int:
        return unsent_bytes(self._descriptor)

    def discard_output(self) -> None:
        self._rest = []
        self._reactor.removeWriter(self)
        with suppress(termios.error, ValueError):
            termios.tcflush(self._descriptor, termios.TCOFLUSH)

    def set_reading(self, reading: bool) -> None:
        if reading and self._descriptor >= 0:
            self._reactor.addReader(self)
        else:
            self._reactor.removeReader(self)

    def carrier(self) -> bool | None:
        try:
            lines = fcntl.ioctl(self._descriptor, termios.TIOCMGET, _BITS.pack(0))
        except OSError:
            return None
        return bool(_BITS.unpack(lines)[0] & termios.TIOCM_CAR)

    def set_dtr(self, raised: bool) -> bool:
        return _set_dtr(self._descriptor, raised)

    def fileno(self) -> int:
        return self._descriptor

    def logPrefix(self) -> str:
        return "serial"

    def doRead(self) -> Exception | None:
        try:
            data = os.read(self._descriptor, _READ_SIZE)
        except BlockingIOError:
            return None
        except OSError as error:
            return error
        if not data:
            return EOFError()
        self.attendant.received(data)
        return None

    def doWrite(self) -> Exception | None:
        if not self._rest:
            return None
        try:
            sent = os.writev(self._descriptor, self._rest[:MOST_PIECES_PER_WRITE])
        except BlockingIOError:
            return None
        except OSError as error:
            return error
        self.written += sent
        self._rest = after(self._rest, sent)
        if not self._rest:
            self._reactor.removeWriter(self)
            self.attendant.drained()
        return None

    def connectionLost(self, reason: Failure) -> None:
        if self._descriptor >= 0:
            self._lost()
