"""A General Status in words."""

from enum import IntEnum, IntFlag

from .status import (
    Availability,
    Field,
    GeneralStatus,
    Mode,
    RdaAlarm,
    RdaOperability,
    RdaState,
    RpgAlarm,
    RpgOperability,
    RpgState,
)


def describe_status(status: GeneralStatus) -> dict[str, str]:
    def flags(kind: type[IntFlag], field: Field, otherwise: str = "unknown") -> str:
        return ", ".join(_words(flag) for flag in kind if status[field] & flag) or otherwise

    modes = {int(mode): _words(mode) for mode in Mode}
    return {
        "products": flags(Availability, Field.AVAILABILITY),
        "mode": modes.get(status[Field.MODE], "unknown"),
        "coverage_pattern": str(status[Field.COVERAGE_PATTERN]),
        "cuts": " ".join(f"{cut / 10:.1f}" for cut in status.cuts) or "none",
        "rda_state": flags(RdaState, Field.RDA_STATE),
        "rda_operability": flags(RdaOperability, Field.RDA_OPERABILITY),
        "rda_alarms": flags(RdaAlarm, Field.RDA_ALARMS, "none"),
        "rpg_state": flags(RpgState, Field.RPG_STATE),
        "rpg_operability": flags(RpgOperability, Field.RPG_OPERABILITY),
        "rpg_alarms": flags(RpgAlarm, Field.RPG_ALARMS, "none"),
    }


def caption(key: str) -> str:
    """A key of `describe_status` as a heading."""
    return key.replace("_", " ").capitalize().replace("Rda", "RDA").replace("Rpg", "RPG")


def time_left(seconds: float | None) -> str:
    """What remains of a connect time, in minutes and seconds."""
    return "no limit" if seconds is None else "{}:{:02}".format(*divmod(int(seconds), 60))


def _words(member: IntEnum | IntFlag) -> str:
    return str(member.name).lower().replace("_", " ")
