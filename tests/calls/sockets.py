"""Real connections on loopback that misbehave as a test needs."""

import datetime
import socket
from contextlib import suppress

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from concentrator.client import HungUp
from concentrator.client.network import Connection
from concentrator.wire.tcm import PacketType, encode_packet
from tests.rig import LOOPBACK


def dial(port, source=LOOPBACK, buffer=0):
    """Every address in 127.0.0.0/8 is this host's own, and will do as a source."""
    connection = socket.socket()
    connection.settimeout(20)
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    if buffer:
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, buffer)
    if source != LOOPBACK:
        connection.bind((source, 0))
    try:
        connection.connect((LOOPBACK, port))
    except OSError:
        connection.close()
        raise
    return connection


def read_to_end(connection):
    """Raises TimeoutError unless the other end hangs up."""
    data = b""
    with suppress(ConnectionResetError):
        while piece := connection.recv(65_536):
            data += piece
    return data


class Slow(Connection):
    """Reads little at a time. If chatty, it sends an ack each time, and any reset is an error."""

    def __init__(self, connected, chatty=False):
        super().__init__(connected)
        self._connected = connected
        self._is_chatty = chatty
        self._has_begun = False

    def read(self, seconds):
        if self._is_chatty and self._has_begun:
            self.write(encode_packet(PacketType.DATA_ACK, 1))
        self._has_begun = True
        if not (data := self._connected.recv(2048)):
            raise HungUp("the other end hung up")
        return data


def make_certificate(folder):
    """Writes key.pem and a self-signed cert.pem for localhost."""
    key = ec.generate_private_key(ec.SECP256R1())
    name = x509.Name.from_rfc4514_string("CN=localhost")
    now, day = datetime.datetime.now(datetime.UTC), datetime.timedelta(days=1)
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
        .add_extension(x509.SubjectAlternativeName([x509.DNSName("localhost")]), critical=False)
        .sign(key, hashes.SHA256())
    )
    pem = serialization.Encoding.PEM
    (folder / "cert.pem").write_bytes(certificate.public_bytes(pem))
    (folder / "key.pem").write_bytes(
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    )
