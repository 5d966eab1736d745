"""Messages back to back, each delimited by the length in its header."""

import struct

from .header import HEADER, WireError

_LENGTH = struct.Struct(">8xI")
LENGTH_KNOWN_AFTER = _LENGTH.size


def message_length(data: bytes, at: int, limit: int) -> int:
    length: int = _LENGTH.unpack_from(data, at)[0]
    if not HEADER.size <= length <= limit:
        raise WireError(f"a message's length is outside {HEADER.size} to {limit} bytes")
    return length


class MessageDecoder:
    """Cuts a stream into messages, refusing an oversized one from its header alone.

    With `aligned`, a message must end where a piece ends. That holds for the RPG's
    TCM packets, and a breach means that the message is torn.
    """

    __slots__ = ("_aligned", "_held", "_limit", "_needed", "error")

    def __init__(self, limit: int, aligned: bool = False) -> None:
        self._limit = limit
        self._aligned = aligned
        self._held = bytearray()
        self._needed = 0
        self.error: WireError | None = None
        """Set once the stream is beyond repair. Messages before the fault are still returned."""

    @property
    def in_message(self) -> bool:
        return bool(self._held)

    def feed(self, data: bytes) -> list[bytes]:
        if self._held:
            self._held += data
            if len(self._held) < self._needed:
                return []
            data = bytes(self._held)
            self._held.clear()
        messages = []
        at, end = 0, len(data)
        try:
            while at < end and self.error is None:
                length = LENGTH_KNOWN_AFTER
                if end - at >= length:
                    length = message_length(data, at, self._limit)
                if end - at < length:
                    self._held += data[at:]
                    self._needed = length
                    break
                if self._aligned and at + length < end:
                    raise WireError("a packet runs past the end of its message")
                messages.append(data[at : at + length])
                at += length
        except WireError as error:
            self.error = error
        return messages
