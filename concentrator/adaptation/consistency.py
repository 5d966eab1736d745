"""Checks that involve more than one key."""

import os
from collections import defaultdict
from collections.abc import Mapping, Sequence

from ..wire.framing import Framing
from .draft import Draft, suggestion
from .model import DEVICE_KEYS

# Those of etc/site.toml and the simulator; a test holds the three together.
EXAMPLE_PASSWORDS = frozenset(
    {"DEMO", "DEMO01", "DEMO02", "DIAL", "demolink", "SIM1", "SIMUSR", "simlink"}
)


def check_consistency(drafts: Mapping[str, Sequence[Draft]], is_partial: bool) -> None:
    for link in drafts["link"]:
        _check_link(link)
    for port in drafts["port"]:
        _check_port(port)
    _check_addresses([*drafts["port"], *drafts["monitor"]])
    _check_devices(drafts["port"])
    _check_users(drafts["user"], None if is_partial else [port.name[1] for port in drafts["port"]])
    for monitor in drafts["monitor"]:
        for key in ("control_socket", "call_log"):
            if (path := monitor.values.get(key)) and not os.path.isdir(path.parent):  # noqa: PTH112
                monitor.warn(key, f"the folder {path.parent} does not exist")
    for draft in (*drafts["link"], *drafts["port"], *drafts["user"]):
        for key, value in draft.values.items():
            if key.endswith("password") and value in EXAMPLE_PASSWORDS:
                draft.warn(key, "is one of the example's passwords, which anyone can look up")


def _check_link(link: Draft) -> None:
    if link.values.get("class") == 2 or not link.has("class"):
        link.require("port_password", "for a Class 2 link")
        link.require("user_password", "for a Class 2 link")


def _check_port(port: Draft) -> None:
    if port.has("listen") == port.has("device"):
        port.error("device" if port.has("device") else "", "needs one of `listen` and `device`")
    elif port.has("listen"):
        for key in filter(port.has, DEVICE_KEYS):
            port.error(key, "applies only to a port with `device`")
    elif port.values.get("max_calls", 1) != 1:
        port.warn("max_calls", "has no effect: a device carries one call")
    tcm_by_default = port.has("listen") and not port.has("framing")
    if tcm_by_default or port.values.get("framing") is Framing.TCM:
        port.require("link_password", "for tcm framing")


def _check_addresses(drafts: Sequence[Draft]) -> None:
    by_port_number: dict[str, list[Draft]] = defaultdict(list)
    for draft in drafts:
        if endpoint := draft.values.get("listen"):
            rivals = by_port_number[endpoint.get("port")]
            rival = next((r for r in rivals if endpoint.overlaps(r.values["listen"])), None)
            if rival:
                draft.error("listen", f"{endpoint.address} is also the address of {rival}")
            rivals.append(draft)


def _check_devices(ports: Sequence[Draft]) -> None:
    owners: dict[str, Draft] = {}
    for port in ports:
        if device := port.values.get("device"):
            owner = owners.setdefault(os.path.realpath(device), port)
            if owner is not port:
                port.error("device", f"{device} is also the device of {owner}")


def _check_users(users: Sequence[Draft], port_names: Sequence[str] | None) -> None:
    owners: dict[int, Draft] = {}
    for user in users:
        owner = owners.setdefault(int(user.name[1]), user)
        if owner is not user:
            user.error("", f"has the same ID as {owner}")
        if port_names is not None:
            for name in sorted(set(user.values.get("ports", ())).difference(port_names)):
                user.error("ports", f"there is no port {name}" + suggestion(name, port_names))
