"""Other kinds of line in front of a simulated RPG's TCP port."""

import datetime
import ipaddress
import socket
import ssl
import threading
from contextlib import contextmanager, suppress

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from concentrator.client import HungUp, connect, open_device
from concentrator.client.network import Connection

LOOPBACK = "127.0.0.1"


@contextmanager
def _relay(open_near_end, port):
    stop = threading.Event()

    def pump():
        with suppress(OSError, HungUp):
            near = open_near_end()
            far = connect(LOOPBACK, port)
            try:
                while not stop.is_set():
                    for source, sink in (near, far), (far, near):
                        if data := source.read(0.005):
                            sink.write(data)
            finally:
                near.close()
                far.close()

    thread = threading.Thread(target=pump, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join(10)


def serial_relay(path, port):
    device = open_device(path)
    return _relay(lambda: device, port)


def modem_relay(path, port):
    """Answers the first ring."""
    device = open_device(path)
    device.write(b"ATE0S0=1\r")
    read_until(device, b"OK\r\n")

    def answer():
        heard = read_until(device, b"LAPM\r\n")
        return _Prefixed(device, heard.partition(b"LAPM\r\n")[2])

    return _relay(answer, port)


class _Prefixed:
    def __init__(self, device, first):
        self._device, self._first = device, first
        self.write, self.close = device.write, device.close

    def read(self, seconds):
        first, self._first = self._first, b""
        return first or self._device.read(seconds)


def read_until(device, words):
    heard = b""
    while words not in heard:
        data = device.read(20)
        assert data, f"{words} never came after {heard}"
        heard += data
    return heard


@contextmanager
def tls_relay(folder, port):
    """The port that takes one TLS connection, and the file of its self-signed certificate."""
    pem = folder / "server.pem"
    pem.write_bytes(_self_signed())
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(pem)
    with socket.create_server((LOOPBACK, 0)) as server:
        server.settimeout(20)

        def accept():
            return Connection(context.wrap_socket(server.accept()[0], server_side=True))

        with _relay(accept, port):
            yield server.getsockname()[1], pem


def _self_signed():
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.datetime.now(datetime.UTC)
    name, day = x509.Name.from_rfc4514_string("CN=test"), datetime.timedelta(days=1)
    address = x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address(LOOPBACK))])
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
    certificate = builder.add_extension(address, False).sign(key, hashes.SHA256())
    pem = serialization.Encoding.PEM
    return certificate.public_bytes(pem) + key.private_bytes(
        pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
