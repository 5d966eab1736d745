"""The monitor's HTTP side, on a real twistd."""

import socket
from contextlib import ExitStack

import pytest
from attrs import evolve

from concentrator.client import CallError, Refused, wanted
from tests.background import in_reactor
from tests.rig import BOSS, LOOPBACK, PLAIN, SECRETS, eventually

ODD_REQUESTS = {
    b"GET /metrics/ HTTP/1.0\r\n\r\n": 404,
    b"GET /../site.toml HTTP/1.0\r\n\r\n": 404,
    b"GET /%ff%00 HTTP/1.0\r\n\r\n": 404,
    b"GET /?port=%ff%00&page=-1 HTTP/1.0\r\n\r\n": 200,
    b"GET /?page=" + b"9" * 5000 + b" HTTP/1.0\r\n\r\n": 200,
    b"GET /?&&=&page=%c2%b2&port HTTP/1.0\r\n\r\n": 200,
    b"GET /metrics HTTP/1.0\r\nContent-Length: 200000\r\n\r\n" + bytes(200_000): 200,
    b"HEAD / HTTP/1.0\r\n\r\n": 200,
    b"POST / HTTP/1.0\r\nContent-Length: 3\r\n\r\na=b": 405,
    b"POST / HTTP/1.0\r\nContent-Type: multipart/form-data\r\nContent-Length: 1\r\n\r\n-": 405,
    b"BREW / HTTP/1.0\r\n\r\n": 501,
    b"GET / HTTP/1.0\r\nContent-Length: -1\r\n\r\n": 400,
    b"GET /\xff HTTP/1.0\r\n\r\n": 400,
    b"\x16\x03\x01 hello\r\n\r\n": 400,
}


def dial(rig):
    return socket.create_connection((LOOPBACK, rig.web_port), 20)


def exchange(rig, request):
    with dial(rig) as client, client.makefile("rb") as reply:
        client.sendall(request)
        return reply.read()


def test_odd_and_impatient_clients_keep_no_one_out(rig):
    rig.start()
    answers = {request: int(exchange(rig, request).split()[1]) for request in ODD_REQUESTS}
    assert answers == ODD_REQUESTS
    pipelined = b"GET /metrics HTTP/1.1\r\n\r\n" * 3 + b"GET / HTTP/1.0\r\n\r\n"
    assert exchange(rig, pipelined).count(b" 200 OK\r\n") == 4
    with ExitStack() as stack:
        idlers = [stack.enter_context(dial(rig)) for _ in range(50)]
        for path in (b"/", b"/metrics") * 100:
            with dial(rig) as impatient:
                impatient.sendall(b"GET %s HTTP/1.1\r\n\r\n" % path)
        eventually(lambda: rig.get("/")[0] == rig.get("/metrics")[0] == 200)
        with pytest.raises(ConnectionResetError):
            idlers[0].recv(1)


def test_health_and_readiness_through_an_outage(rig, rpg):
    rig.tables["rpg"]["outage_seconds"] = 0
    rig.start()
    assert rig.get("/readyz") == (200, "ready\n")
    in_reactor(rpg.go_down)
    eventually(lambda: rig.metric("radar_status", field="products", flag="not_available"))
    assert (rig.get("/healthz")[0], rig.get("/readyz")[0], rig.metric("link_up")) == (200, 503, 0)
    assert "No link to the RPG" in rig.get("/")[1]
    in_reactor(rpg.come_back)
    eventually(lambda: rig.get("/readyz")[0] == 200)
    assert rig.metric("link_redials_total") >= 1


def test_metrics_count_what_happened(rig):
    rig.tables["rpg"]["cache_seconds"] = 600
    rig.add_port("idle", connect_minutes=2)
    rig.start()
    assert rig.metric("newest_product_age_seconds") is None
    with rig.call(BOSS, override=True) as boss, rig.call(override=True) as plain:
        for call in (boss, plain, plain, plain):
            call.fetch(wanted(94, 0.5))
        with pytest.raises(Refused):
            plain.fetch(wanted(73))
        assert rig.metric("port_active_calls", port="wan") == 2
        shown = rig.get("/")[1] + rig.get("/metrics")[1]
    for wrong in ({"password": "WRONG1"}, {"link_password": "wrong"}):
        with pytest.raises(CallError):
            rig.call(evolve(PLAIN, **wrong))
    eventually(lambda: rig.metric("port_call_ends_total", reason="hung_up") == 2)
    for name, labels, expected in (
        ("port_sign_ons_total", {"result": "accepted"}, 2),
        ("port_sign_ons_total", {"result": "bad_credentials"}, 1),
        ("port_sign_ons_total", {"port": "idle"}, 0),
        ("port_dropped_connections_total", {"reason": "bad_login"}, 1),
        ("port_call_duration_seconds_count", {}, 2),
        ("port_connect_limit_seconds", {"port": "idle"}, 120),
        ("port_requests_total", {"outcome": "cached"}, 3),
        ("port_requests_total", {}, 5),
        ("port_products_total", {}, 4),
        ("port_queued_bytes", {}, 0),
        ("port_privilege_grants_total", {"privilege": "override"}, 1),
        ("port_privilege_denials_total", {"privilege": "override"}, 1),
        ("link_requests_total", {}, 1),
        ("link_answer_seconds_count", {}, 1),
        ("link_open_requests", {}, 0),
        ("link_redials_total", {}, 0),
        ("served_without_rpg_ratio", {}, 0.75),
    ):
        assert rig.metric(name, **labels) == expected, (name, labels)
    assert 0 <= rig.metric("newest_product_age_seconds") < 3600
    assert not [secret for secret in SECRETS if secret in shown]
