"""Every open connection, with a bound on those that carry no signed-on call."""

from collections import OrderedDict
from collections.abc import Callable
from typing import TYPE_CHECKING

from .records import Drop, Ending, PortState

if TYPE_CHECKING:
    from .channel import Channel


class Lobby:
    """Holds connections that have yet to sign on, and those that we have hung up on."""

    def __init__(self, capacity: Callable[[], int]) -> None:
        self._capacity = capacity
        self._waiting: dict[PortState, OrderedDict[Channel, None]] = {}
        self.size = 0
        self.open_channels: set[Channel] = set()

    def add(self, channel: "Channel") -> None:
        """A flood on one port pushes out that port's oldest, and leaves other ports alone."""
        is_there = channel in self._waiting.get(channel.port, ())
        if is_there or not channel.line.is_socket or channel not in self.open_channels:
            return
        if self.size >= self._capacity():
            most_crowded = max(self._waiting.values(), key=len)
            oldest = next(iter(most_crowded))
            oldest.port.drops[Drop.CROWDED_OUT] += oldest.party is not None
            oldest.cut(Ending.SILENT)
        self._waiting.setdefault(channel.port, OrderedDict())[channel] = None
        self.size += 1

    def remove(self, channel: "Channel") -> None:
        waiting = self._waiting.get(channel.port)
        if waiting and channel in waiting:
            del waiting[channel]
            self.size -= 1
            if not waiting:
                del self._waiting[channel.port]

    def forget(self, channel: "Channel") -> None:
        self.remove(channel)
        self.open_channels.discard(channel)
