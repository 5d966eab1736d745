"""A General Status in words."""

from enum import IntFlag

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

_FLAG_FIELDS: dict[str, tuple[Field, type[IntFlag]]] = {
    "products": (Field.AVAILABILITY, Availability),
    "rda_state": (Field.RDA_STATE, RdaState),
    "rda_operability": (Field.RDA_OPERABILITY, RdaOperability),
    "rda_alarms": (Field.RDA_ALARMS, RdaAlarm),
    "rpg_state": (Field.RPG_STATE, RpgState),
    "rpg_operability": (Field.RPG_OPERABILITY, RpgOperability),
    "rpg_alarms": (Field.RPG_ALARMS, RpgAlarm),
}


def status_flags(status: GeneralStatus) -> dict[str, dict[str, bool]]:
    """For each field made of flags, every flag's name and whether it is set."""
    return {
        key: {str(flag.name).lower(): bool(status[field] & flag) for flag in kind}
        for key, (field, kind) in _FLAG_FIELDS.items()
    }


def describe_status(status: GeneralStatus) -> dict[str, str]:
    words = {
        key: ", ".join(_words(name) for name, is_set in flags.items() if is_set)
        or ("none" if key.endswith("_alarms") else "unknown")
        for key, flags in status_flags(status).items()
    }
    modes = {int(mode): _words(mode.name) for mode in Mode}
    return {
        "products": words.pop("products"),
        "mode": modes.get(status[Field.MODE], "unknown"),
        "coverage_pattern": str(status[Field.COVERAGE_PATTERN]),
        "cuts": " ".join(f"{cut / 10:.1f}" for cut in status.cuts) or "none",
        **words,
    }


def caption(key: str) -> str:
    """A key of `describe_status` as a heading."""
    return key.replace("_", " ").capitalize().replace("Rda", "RDA").replace("Rpg", "RPG")


def time_left(seconds: float | None) -> str:
    """What remains of a connect time, in minutes and seconds."""
    return "no limit" if seconds is None else "{}:{:02}".format(*divmod(int(seconds), 60))


def _words(name: str) -> str:
    return name.lower().replace("_", " ")
