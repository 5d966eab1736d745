"""Every open connection, with a bound on those that carry no signed-on call."""

from collections import OrderedDict
from collections.abc import Callable
from typing import TYPE_CHECKING

from .records import Drop, Ending, PortState

if TYPE_CHECKING:
    from .channel import Channel

_Room = PortState | None
_ENDED_CALLS = None


class Lobby:
    """Has a room for each port's arrivals, and one for ended calls that have yet to close.

    A newcomer pushes out the oldest in the fullest room. So a flood on one port spares other
    ports' arrivals, and callers that are still reading their last messages.
    """

    def __init__(self, capacity: Callable[[], int]) -> None:
        self._capacity = capacity
        self._rooms: dict[_Room, OrderedDict[Channel, None]] = {}
        self.size = 0
        self.open_channels: set[Channel] = set()

    def admit(self, channel: "Channel") -> None:
        self.open_channels.add(channel)
        if not channel.line.is_socket:
            return
        if self.size >= self._capacity():
            fullest = max(self._rooms.values(), key=len)
            oldest = next(iter(fullest))
            oldest.port.drops[Drop.CROWDED_OUT] += oldest.party is not None
            oldest.cut(Ending.SILENT)
        self._seat(channel, channel.port)

    def see_off(self, channel: "Channel") -> None:
        """It has its descriptor already, and so pushes no one out."""
        if channel.line.is_socket and channel not in self._rooms.get(channel.port, ()):
            self._seat(channel, _ENDED_CALLS)

    def remove(self, channel: "Channel") -> None:
        for room in (channel.port, _ENDED_CALLS):
            if channel in self._rooms.get(room, ()):
                del self._rooms[room][channel]
                self.size -= 1
                if not self._rooms[room]:
                    del self._rooms[room]

    def forget(self, channel: "Channel") -> None:
        self.remove(channel)
        self.open_channels.discard(channel)

    def _seat(self, channel: "Channel", room: _Room) -> None:
        self._rooms.setdefault(room, OrderedDict())[channel] = None
        self.size += 1
