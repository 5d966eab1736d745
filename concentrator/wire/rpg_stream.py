"""The receiving half of one TCM circuit from an RPG."""

from .compression import MOST_OVERHEAD, expand
from .header import LARGEST_RPG_MESSAGE, WireError
from .raw import MessageDecoder
from .tcm import MAGIC, PacketDecoder, PacketType, reply_to

_DATA = int(PacketType.DATA)


class RpgStream:
    def __init__(self) -> None:
        self._packets = PacketDecoder(LARGEST_RPG_MESSAGE + MOST_OVERHEAD)
        self._messages = MessageDecoder(LARGEST_RPG_MESSAGE, aligned=True)
        self.logged_in = False
        self.carried_data = False
        """Whether the last piece held any part of a message."""
        self.error: WireError | None = None

    @property
    def in_message(self) -> bool:
        return self._messages.in_message or self._packets.in_body

    def feed(self, data: bytes) -> tuple[bytes, list[bytes]]:
        """The bytes to send back, and the messages that are now whole."""
        replies, messages, carried_data = b"", [], False
        try:
            for kind, parameter, body, compressed in self._packets.feed(data):
                replies += reply_to(kind, parameter)
                if kind == _DATA:
                    carried_data = True
                    for part in expand(body, LARGEST_RPG_MESSAGE) if compressed else (body,):
                        messages += self._messages.feed(part)
                elif kind == PacketType.LOGIN_ACK and parameter == MAGIC:
                    self.logged_in = True
        except WireError as error:
            self.error = error
        self.error = self.error or self._messages.error or self._packets.error
        self.carried_data = carried_data or self._packets.in_body
        return replies, messages
