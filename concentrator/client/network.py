"""A line over TCP or TLS."""

import socket
import ssl

from .errors import CallError, HungUp
from .line import READ_SIZE, WRITE_SECONDS

# A socket with a timeout of 0 fails in another way when it has nothing.
_SHORTEST_WAIT = 0.001


class Connection:
    def __init__(self, connected: socket.socket) -> None:
        self._socket = connected

    def read(self, seconds: float) -> bytes:
        try:
            self._socket.settimeout(max(seconds, _SHORTEST_WAIT))
            data = self._socket.recv(READ_SIZE)
        except OSError as error:
            # The kernel's own ETIMEDOUT has a number, and means that the connection is dead.
            if isinstance(error, TimeoutError) and error.errno is None:
                return b""
            raise HungUp(f"the connection was lost: {_cause(error)}") from None
        if not data:
            raise HungUp("the other end hung up")
        return data

    def write(self, data: bytes) -> None:
        try:
            self._socket.settimeout(WRITE_SECONDS)
            self._socket.sendall(data)
        except OSError as error:
            raise HungUp(f"the connection was lost: {_cause(error)}") from None

    def close(self) -> None:
        self._socket.close()


def connect(
    host: str, port: int, *, tls: ssl.SSLContext | None = None, timeout: float = 30
) -> Connection:
    try:
        connected = socket.create_connection((host, port), timeout)
        # The RPG waits for each packet's ack, so a delayed one slows the whole line.
        connected.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return Connection(tls.wrap_socket(connected, server_hostname=host) if tls else connected)
    except OSError as error:
        raise CallError(f"cannot connect to {host} port {port}: {_cause(error)}") from None
    except UnicodeError:
        raise CallError(f"cannot connect to {host}: that is no host name") from None


def _cause(error: OSError) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"its certificate is not trusted ({error.verify_message})"
    if isinstance(error, ssl.SSLError):
        return f"TLS failed ({(error.reason or 'no reason given').lower().replace('_', ' ')})"
    return "timed out" if isinstance(error, TimeoutError) else error.strerror or str(error)
