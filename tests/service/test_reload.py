"""Reloading a real twistd."""

import signal
import socket
import ssl
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime

import pytest
from attrs import evolve
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from concentrator.client import Refused, wanted
from concentrator.wire.response import Reason
from concentrator.wire.status import Field
from tests.background import in_reactor
from tests.monitor.operating import await_dismissal, is_listening
from tests.rig import BOSS, LOOPBACK, PLAIN, eventually, free_port

PRODUCT = wanted(94, 0.5)


def minutes_on(rig, port):
    with rig.call(port=port) as call:
        return call.status[Field.CONNECT_MINUTES]


def test_new_settings_are_for_new_calls(rig, rpg):
    rig.start()
    with rig.call() as old:
        rig.tables["port.wan"] |= {"password": "NEW1", "connect_minutes": 7}
        rig.tables["monitor"]["control_socket"] = "moved.sock"
        done = rig.reload()
        assert done.returncode == 0
        assert "[port.wan] password changed" in done.stdout
        assert "[port.wan] connect_minutes: 60 -> 7" in done.stdout
        assert "control_socket needs a restart" in done.stdout
        assert "NEW1" not in done.stdout + rig.log
        assert old.refresh_status()[Field.CONNECT_MINUTES] == 60
    with pytest.raises(Refused):
        rig.call()
    with rig.call(evolve(PLAIN, port_password="NEW1")) as new:
        assert new.status[Field.CONNECT_MINUTES] == 7

    rig.tables["link.renamed"] = rig.tables.pop("link.line1")
    assert rig.reload().returncode == 0
    assert (rig.metric("link_up", link="renamed"), rig.metric("link_up", link="line1")) == (1, None)
    assert rpg.counters.sign_ons == 1


def test_a_failed_reload_changes_nothing(rig):
    rig.start()
    added = rig.add_port("added")
    # Another backlog makes it close the socket, so the failure has that to undo too.
    rig.tables["port.wan"] |= {"connect_minutes": 7, "listen": f"tcp:{rig.port}:{LOOPBACK}:99"}
    del rig.tables["user.700"]
    taken = rig.add_port("taken")
    with rig.call(BOSS) as call, socket.create_server((LOOPBACK, taken)):
        done = rig.reload()
        assert done.returncode == 1
        complaint = f"[port.taken] cannot listen on tcp:{LOOPBACK}:{taken}: Address already in use"
        assert complaint in done.stderr
        assert complaint in rig.log
        assert call.fetch(PRODUCT).code == 94
    assert (minutes_on(rig, rig.port), is_listening(added)) == (60, False)
    assert rig.metric("last_reload_successful") == 0
    assert rig.metric("port_up") == 1

    rig.config.write_text("[rpg\n")
    rig.process.send_signal(signal.SIGHUP)
    eventually(lambda: rig.metric("reloads_total", result="failure") == 2)
    assert "site.toml:1: error" in rig.log

    rig.save()
    rig.process.send_signal(signal.SIGHUP)
    eventually(lambda: rig.metric("last_reload_successful"))
    assert (minutes_on(rig, rig.port), minutes_on(rig, added)) == (7, 60)


def test_ports_swap_addresses_and_change_names(rig):
    other = rig.add_port("other", connect_minutes=5)
    rig.start()
    tables = rig.tables
    wan, second = tables["port.wan"], tables["port.other"]
    with rig.call() as call:
        wan["listen"], second["listen"] = second["listen"], wan["listen"]
        assert rig.reload().returncode == 0
        assert (minutes_on(rig, rig.port), minutes_on(rig, other)) == (5, 60)

        tables["port.lan"] = tables.pop("port.wan")
        rig.web_port = free_port()
        tables["monitor"]["listen"] = f"tcp:{rig.web_port}:interface={LOOPBACK}"
        assert "[port.wan] renamed to lan" in rig.reload().stdout
        assert call.fetch(PRODUCT).code == 94
        assert minutes_on(rig, other) == 60
        assert rig.metric("port_products_total", port="lan") == 1
    assert 'port="wan"' not in rig.get("/metrics")[1]


def test_calls_that_lose_their_right_are_disconnected(rig):
    gone, kept = rig.add_port("gone"), rig.add_port("kept")
    rig.tables["user.5"] = {"password": PLAIN.password}
    rig.start()
    losers = [rig.call(port=gone), rig.call(evolve(PLAIN, user=5)), rig.call(BOSS)]
    with rig.call() as bystander, rig.call(BOSS, kept) as allowed:
        del rig.tables["port.gone"], rig.tables["user.5"]
        rig.tables["user.700"]["ports"] = ["kept"]
        assert rig.reload().returncode == 0
        for call in losers:
            await_dismissal(call)
        assert bystander.fetch(PRODUCT).code == allowed.fetch(PRODUCT).code == 94
        eventually(lambda: [each["reason"] for each in rig.records] == ["reload"] * 3)
    assert not is_listening(gone)
    assert 'port="gone"' not in rig.get("/metrics")[1]


def test_what_is_withdrawn_goes_at_once(rig, rpg):
    rig.tables["port.wan"]["connect_minutes"] = 5
    rig.start()
    in_reactor(rpg.finish_volume)
    with rig.call(BOSS, override=True) as call:
        assert call.status[Field.CONNECT_MINUTES] == 120
        call.fetch(PRODUCT)
        call.request(wanted(94, 0.5, time=-1))
        eventually(lambda: rpg.counters.request_blocks == 2)
        rig.tables["user.700"] |= {"privileged": False, "products": [37]}
        assert rig.reload().returncode == 0
        assert list(call.answers())[-1].content.reasons == [Reason.ILLEGAL_REQUEST]
        assert call.refresh_status()[Field.CONNECT_MINUTES] == 5
        with pytest.raises(Refused):
            call.fetch(PRODUCT)
        assert [entry.code for entry in call.product_list.entries] == [37]
        with pytest.raises(Refused):
            call.ask_for_more_time(10)


def test_reloads_in_quick_succession_under_load(rig, rpg):
    rig.tables["rpg"]["cache_seconds"] = 0
    rig.start()
    expected, finished = in_reactor(rpg.product, 94, 5).content(), threading.Event()
    config, rig.config = rig.config, rig.folder / "draft"

    def keep_calling():
        while True:
            with rig.call() as call:
                assert all(call.fetch(PRODUCT).content() == expected for _ in range(3))
            if finished.is_set():
                return

    with ThreadPoolExecutor() as pool:
        callers = [pool.submit(keep_calling) for _ in range(3)]
        try:
            for number in range(1, 41):
                rig.tables[f"port.wan{number}"] = rig.tables.pop(f"port.wan{number - 1 or ''}")
                rig.tables[f"port.wan{number}"]["connect_minutes"] = number
                last = rig.add_port("moving")
                rig.save()
                rig.config.replace(config)
                rig.process.send_signal(signal.SIGHUP)
                if number % 4 == 0:
                    eventually(lambda name=f"wan{number}": rig.metric("port_up", port=name))
        finally:
            finished.set()
        for caller in callers:
            caller.result()
    assert (minutes_on(rig, rig.port), minutes_on(rig, last)) == (40, 60)
    assert rig.metric("reloads_total", result="failure") == 0
    assert rpg.counters.sign_ons == 1


def make_identity():
    """A key, and a certificate for it."""
    key, pem = ec.generate_private_key(ec.SECP256R1()), serialization.Encoding.PEM
    name = x509.Name.from_rfc4514_string("CN=hub")
    span = datetime(2020, 1, 1), datetime(2120, 1, 1)
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, *span)
    return (
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()),
        builder.sign(key, hashes.SHA256()).public_bytes(pem),
    )


def test_a_half_renewed_certificate_leaves_the_old_one_in_force(rig):
    old, new = make_identity(), make_identity()
    key, certificate = rig.folder / "key.pem", rig.folder / "cert.pem"
    key.write_bytes(old[0])
    certificate.write_bytes(old[1])
    listen = f"ssl:{rig.port}:interface={LOOPBACK}:privateKey=key.pem:certKey=cert.pem"
    rig.tables["port.wan"]["listen"] = listen
    rig.start()

    def served():
        return ssl.get_server_certificate((LOOPBACK, rig.port), timeout=20).encode()

    certificate.write_bytes(new[1])
    assert rig.reload().returncode == 1
    assert served() == old[1]
    key.write_bytes(new[0])
    with socket.create_server((LOOPBACK, rig.add_port("taken"))):
        assert rig.reload().returncode == 1
    assert served() == old[1]
    assert rig.reload().returncode == 0
    assert served() == new[1]


def test_a_port_whose_socket_file_was_deleted_can_be_removed(rig):
    rig.add_port("local", listen="unix:local.sock")
    rig.start()
    (rig.folder / "local.sock").unlink()
    del rig.tables["port.local"]
    assert "[port.local] removed" in rig.reload().stdout
