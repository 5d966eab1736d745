"""A port on a device that may come and go."""

from functools import partial

from twisted.logger import Logger
from twisted.python.failure import Failure

from ..adaptation.model import DEVICE_KEYS, Port
from ..adaptation.problems import printable
from ..runtime.clock import Alarm, Reactor
from ..runtime.threads import in_thread
from .device import GONE, Device, DeviceError, close_descriptor, open_descriptor
from .direct import DirectAttendant
from .line import Answer
from .modem import ModemAttendant

_RETRY_SECONDS = 1
STARTING = "it is starting"
_log = Logger()


def _line_settings(port: Port | None) -> tuple[object, ...]:
    return tuple(getattr(port, key, None) for key in ("device", "framing", *DEVICE_KEYS))


class SerialPort:
    """Keeps the device open as the settings say, and changes nothing during a call."""

    def __init__(self, reactor: Reactor, answer: Answer) -> None:
        self._reactor = reactor
        self._answer = answer
        self._name = ""
        self._wanted: Port | None = None
        self._in_force: Port | None = None
        self._device: Device | None = None
        self._is_in_thread = False
        self._retry = Alarm(reactor)
        self.trouble = STARTING

    @property
    def is_closed(self) -> bool:
        return not (self._wanted or self._device or self._is_in_thread)

    def configure(self, name: str, port: Port | None) -> None:
        """With None, the device is closed once any call has ended."""
        self._name, self._wanted = name, port
        self._settle()

    def report(self, trouble: str) -> None:
        if trouble != self.trouble and (port := self._in_force):
            text = printable(
                f"{port.device} is down: {trouble}" if trouble else f"{port.device} is up"
            )
            (_log.warn if trouble else _log.info)("Port {name}: {text}", name=self._name, text=text)
        self.trouble = trouble

    def line_is_idle(self) -> None:
        self._settle()

    def _settle(self) -> None:
        if self._is_in_thread:
            return
        if self._device:
            is_stale = _line_settings(self._wanted) != _line_settings(self._in_force)
            if is_stale and not self._device.attendant.is_busy:
                self.trouble = STARTING
                self._close_device(self._device)
        elif not self._wanted:
            self._retry.clear()
        elif not self._retry.is_set:
            if self._in_force and self._in_force.device != self._wanted.device:
                self.trouble = STARTING
            self._in_force, self._is_in_thread = self._wanted, True
            opening = in_thread(self._reactor, partial(open_descriptor, self._wanted))
            opening.addCallbacks(self._opened, self._not_opened, (self._wanted,))
            opening.addBoth(self._left_thread)

    def _opened(self, descriptor: int, port: Port) -> None:
        self._device = device = Device(self._reactor, descriptor, self._lost)
        kind = ModemAttendant if port.modem else DirectAttendant
        device.attendant = kind(self._reactor, device, port, self._answer, self)
        device.set_reading(True)
        device.attendant.start()

    def _not_opened(self, failure: Failure) -> None:
        self._retry.set(_RETRY_SECONDS, self._settle)
        failure.trap(DeviceError)
        self.report(failure.getErrorMessage())

    def _lost(self) -> None:
        # The reactor's last act is to disconnect whatever is still hanging up.
        if self._wanted:
            self.report(GONE)
        else:
            self.trouble = STARTING
        self._retry.set(_RETRY_SECONDS, self._settle)
        if self._device:
            self._close_device(self._device)

    def _close_device(self, device: Device) -> None:
        self._device, self._is_in_thread = None, True
        device.attendant.stop()
        closing = in_thread(self._reactor, partial(close_descriptor, device.release()))
        closing.addBoth(self._left_thread)

    def _left_thread(self, outcome: object) -> None:
        if isinstance(outcome, Failure):
            _log.failure("Port {name}: a fault in handling its device", outcome, name=self._name)
        self._is_in_thread = False
        self._settle()
