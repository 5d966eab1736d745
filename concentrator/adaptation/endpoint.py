"""Twisted's endpoint descriptions, read far enough to check them and to find clashes."""

import ipaddress
import re
from pathlib import Path

from attrs import frozen

from .problems import BadValue
from .values import text

_PROXY = "haproxy"
_BACKLOG = "4096"
_TLS_SERVER = ("privateKey", "certKey", "sslmethod", "interface", "backlog")
# The arguments of each kind: those that may be given by position, then the others.
_SERVERS = {
    "tcp": (("port", "interface", "backlog"), ()),
    "tcp6": (("port", "backlog", "interface"), ()),
    "ssl": (("port", *_TLS_SERVER), ("extraCertChain", "dhParameters")),
    "unix": (("address", "mode", "backlog"), ("lockfile",)),
    "systemd": (("domain", "index", "name"), ()),
}
_CLIENT_OPTIONS = ("timeout", "bindAddress")
_CLIENTS = {
    "tcp": (("host", "port"), _CLIENT_OPTIONS),
    "tls": (("host", "port"), (*_CLIENT_OPTIONS, "certificate", "privateKey", "trustRoots")),
    "ssl": (
        ("host", "port"),
        (*_CLIENT_OPTIONS, "certKey", "privateKey", "caCertsDir", "hostname"),
    ),
    "unix": (("path",), ("timeout", "lockfile")),
}
_FILES = frozenset(
    {"privateKey", "certKey", "certificate", "extraCertChain", "dhParameters"}
    | {"trustRoots", "caCertsDir"}
)


@frozen
class Endpoint:
    kind: str
    arguments: tuple[tuple[str, str], ...]
    behind_proxy: bool = False
    file_times: tuple[int, ...] = ()
    """Makes a renewed certificate count as a change."""

    def get(self, name: str, default: str = "") -> str:
        return dict(self.arguments).get(name, default)

    @property
    def description(self) -> str:
        """What Twisted is given."""
        escaped = (
            name + "=" + re.sub(r"([\\:=])", r"\\\1", value) for name, value in self.arguments
        )
        return ":".join([_PROXY] * self.behind_proxy + [self.kind, *escaped])

    @property
    def address(self) -> str:
        if not self.get("port"):
            return self.get("address") or self.get("path") or self.get("name") or self.get("index")
        host = self.get("host") or self._interface
        return f"[{host}]:{self.get('port')}" if ":" in host else f"{host}:{self.get('port')}"

    @property
    def _interface(self) -> str:
        return self.get("interface") or ("::" if self.kind == "tcp6" else "0.0.0.0")

    def overlaps(self, other: "Endpoint") -> bool:
        """Whether two server endpoints cannot both be bound."""
        if not self.get("port") or not other.get("port"):
            return (self.kind, self.address) == (other.kind, other.address)
        if self.get("port") != other.get("port") or self.get("port") == "0":
            return False
        pair = {self._interface, other._interface}
        both_ipv4 = not any(":" in interface for interface in pair)
        return len(pair) == 1 or "::" in pair or (both_ipv4 and "0.0.0.0" in pair)

    def __str__(self) -> str:
        return f"{'haproxy:' * self.behind_proxy}{self.kind}:{self.address}"


def server_endpoint(value: object, folder: Path) -> Endpoint:
    words = _split(text(value, folder))
    behind_proxy = words[0] == ("", _PROXY) and len(words) > 1
    kind, arguments = _read(words[behind_proxy:], _SERVERS, "tcp:4505:interface=127.0.0.1")
    if kind == "systemd":
        if "domain" not in arguments or ("index" in arguments) == ("name" in arguments):
            raise BadValue("must be like systemd:domain=INET:name=wan, or have index= for name=")
    else:
        _require(arguments, _SERVERS[kind][0][:1])
        # Twisted's backlog of 50 is too short for a crowd that dials at once.
        arguments.setdefault("backlog", _BACKLOG)
    if kind == "ssl":
        _require(arguments, ("privateKey",))
    if interface := arguments.get("interface"):
        try:
            arguments["interface"] = str(ipaddress.ip_address(interface))
        except ValueError:
            if not re.fullmatch(r"[A-Za-z][A-Za-z0-9.-]*", interface):
                raise BadValue("must have an IP address as its interface") from None
    return _anchored(kind, arguments, folder, behind_proxy)


def client_endpoint(value: object, folder: Path) -> Endpoint:
    kind, arguments = _read(_split(text(value, folder)), _CLIENTS, "tcp:rpga1:4505")
    _require(arguments, _CLIENTS[kind][0])
    return _anchored(kind, arguments, folder)


def _split(description: str) -> list[tuple[str, str]]:
    """(name or "", value) for each part between colons."""
    parts = re.findall(r"(?:^|:)(?:(\w+)=)?((?:\\.|[^:\\])*)", description)
    return [(name, re.sub(r"\\(.)", r"\1", value)) for name, value in parts]


def _read(
    words: list[tuple[str, str]],
    kinds: dict[str, tuple[tuple[str, ...], tuple[str, ...]]],
    example: str,
) -> tuple[str, dict[str, str]]:
    kind = words[0][1].lower()
    if words[0][0] or kind not in kinds:
        raise BadValue(f"must be an endpoint such as {example}; kinds: {', '.join(kinds)}")
    positional, named = kinds[kind]
    arguments = {name: value for name, value in words[1:] if name}
    for value in (value for name, value in words[1:] if not name):
        name = next((name for name in positional if name not in arguments), "")
        if not name or not value:
            raise BadValue("has a part too many; write each colon of an IPv6 address as \\:")
        arguments[name] = value
    for name, value in arguments.items():
        if name not in positional + named:
            raise BadValue(f"has an unknown option; {kind} takes {', '.join(positional + named)}")
        if name in ("port", "backlog", "index", "timeout"):
            if not re.fullmatch(r"[0-9]{1,5}", value) or int(value) > 65_535:
                raise BadValue(f"must have a {name} from 0 to 65535, as in {example}")
            arguments[name] = str(int(value))
    return kind, arguments


def _require(arguments: dict[str, str], names: tuple[str, ...]) -> None:
    for name in names:
        if not arguments.get(name):
            raise BadValue(f"has no {name}")


def _anchored(
    kind: str, arguments: dict[str, str], folder: Path, behind_proxy: bool = False
) -> Endpoint:
    file_times = []
    for name in sorted(arguments.keys() & (_FILES | {"address", "path"})):
        file = folder / arguments[name]
        arguments[name] = str(file)
        if name in _FILES:
            try:
                file_times.append(file.stat().st_mtime_ns)
            except OSError as error:
                raise BadValue(f"{name} {file}: {error.strerror}") from None
    return Endpoint(kind, tuple(sorted(arguments.items())), behind_proxy, tuple(file_times))
