"""The General Status message (figure 3-6)."""

import struct
from collections.abc import Mapping, Sequence
from enum import IntEnum, IntFlag
from typing import Self

from attrs import frozen

from .header import DIVIDER, HEADER, Envelope, MessageCode, WireError

_ICD_LENGTH = 104
_FIRST_HALFWORD = 10
_MOST_CUTS = 20
_MOST_MINUTES = 32_767
_USUAL_LOWEST_CUT = 5


class Field(IntEnum):
    """Halfword numbers."""

    MODE = 12
    RDA_OPERABILITY = 13
    COVERAGE_PATTERN = 14
    CUT_COUNT = 15
    FIRST_CUT = 16
    RDA_STATE = 36
    RDA_ALARMS = 37
    RPG_OPERABILITY = 39
    RPG_ALARMS = 40
    RPG_STATE = 41
    NARROWBAND = 42
    AVAILABILITY = 44
    CONNECT_MINUTES = 50
    RPG_BUILD = 52


class Mode(IntEnum):
    MAINTENANCE = 0
    CLEAR_AIR = 1
    PRECIPITATION = 2


class RdaOperability(IntFlag):
    CALIBRATION_DISABLED = 1
    ONLINE = 2
    MAINTENANCE_REQUIRED = 4
    MAINTENANCE_MANDATORY = 8
    COMMANDED_SHUTDOWN = 16
    INOPERABLE = 32
    WIDEBAND_DISCONNECTED = 128


class RdaState(IntFlag):
    STARTUP = 2
    STANDBY = 4
    RESTART = 8
    OPERATE = 16
    OFFLINE_OPERATE = 64


class RdaAlarm(IntFlag):
    INDETERMINATE = 1
    TOWER_OR_UTILITIES = 2
    PEDESTAL = 4
    TRANSMITTER = 8
    RECEIVER_OR_SIGNAL_PROCESSOR = 16
    CONTROL = 32
    COMMUNICATIONS = 64


class RpgOperability(IntFlag):
    LOADSHED = 1
    ONLINE = 2
    MAINTENANCE_REQUIRED = 4
    MAINTENANCE_MANDATORY = 8
    COMMANDED_SHUTDOWN = 16


class RpgAlarm(IntFlag):
    NONE = 1
    NODE_CONNECTIVITY = 2
    CONTROL_FAILURE = 8
    BASE_DATA_FAILURE = 16
    INPUT_BUFFER_LOADSHED = 64
    STORAGE_LOADSHED = 256
    INTERCOMPUTER_LINK_FAILURE = 4096
    REDUNDANT_CHANNEL_ERROR = 8192
    TASK_FAILURE = 16384
    MEDIA_FAILURE = 32768


class RpgState(IntFlag):
    RESTART = 1
    OPERATE = 2
    STANDBY = 4
    TEST_MODE = 16


class Narrowband(IntFlag):
    COMMANDED_DISCONNECT = 1
    LOADSHED = 2


class Availability(IntFlag):
    AVAILABLE = 1
    DEGRADED = 2
    NOT_AVAILABLE = 4


def lowest_cut(cuts: Sequence[int]) -> int:
    return min(cuts, default=_USUAL_LOWEST_CUT)


@frozen
class GeneralStatus:
    """Keeps every byte after the header: later builds send more than the ICD describes."""

    body: bytes = struct.pack(">hh", DIVIDER, _ICD_LENGTH - 22).ljust(_ICD_LENGTH - 18, b"\0")

    def __getitem__(self, halfword: int) -> int:
        at = 2 * (halfword - _FIRST_HALFWORD)
        return int.from_bytes(self.body[at : at + 2])

    def changed(self, halfwords: Mapping[int, int]) -> Self:
        body = bytearray(self.body)
        for halfword, value in halfwords.items():
            struct.pack_into(">H", body, 2 * (halfword - _FIRST_HALFWORD), value & 0xFFFF)
        return type(self)(bytes(body))

    def with_cuts(self, angles: Sequence[int]) -> Self:
        angles = angles[:_MOST_CUTS]
        cuts = dict(enumerate([*angles, *[0] * (_MOST_CUTS - len(angles))], Field.FIRST_CUT))
        return self.changed({Field.CUT_COUNT: len(angles), **cuts})

    def with_connect_time(self, minutes: int) -> Self:
        return self.changed({Field.CONNECT_MINUTES: min(minutes, _MOST_MINUTES)})

    def as_commanded_disconnect(self) -> Self:
        return self.changed(
            {
                Field.NARROWBAND: Narrowband.COMMANDED_DISCONNECT,
                Field.AVAILABILITY: Availability.NOT_AVAILABLE,
            }
        )

    @property
    def is_commanded_disconnect(self) -> bool:
        return bool(self[Field.NARROWBAND] & Narrowband.COMMANDED_DISCONNECT)

    @property
    def cuts(self) -> tuple[int, ...]:
        """Elevation angles in tenths of a degree, in the order of scanning."""
        count = min(self[Field.CUT_COUNT], _MOST_CUTS)
        return struct.unpack_from(f">{count}h", self.body, 2 * (Field.FIRST_CUT - _FIRST_HALFWORD))

    def encode(self, envelope: Envelope) -> bytes:
        return envelope.wrap(MessageCode.GENERAL_STATUS, self.body)

    @classmethod
    def decode(cls, message: bytes) -> Self:
        if len(message) < _ICD_LENGTH:
            raise WireError(f"a General Status of {len(message)} bytes is too short")
        return cls(message[HEADER.size :])
