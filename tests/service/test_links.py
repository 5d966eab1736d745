"""Links of every kind on a real twistd, and the ways in which they end."""

import pytest

from concentrator.client import Refused, wanted
from concentrator.simulator import Recording
from concentrator.wire.compression import Method
from concentrator.wire.product import Product
from concentrator.wire.request import When
from concentrator.wire.response import Reason
from concentrator.wire.status import Availability, Field
from tests.background import in_reactor, running_rpg
from tests.calls.bench import product
from tests.calls.sockets import make_certificate
from tests.rig import LOOPBACK, PLAIN, eventually, rig_in


@pytest.fixture
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("rig")


def assert_serves_everything(call, rpg):
    offers = rpg.offers
    requests = call.request(*(wanted(code, elevation / 10) for code, elevation in offers))
    got = [(request, each.content()) for request, each in call.answers()]
    expected = [in_reactor(rpg.product, *offer).content() for offer in offers]
    assert len(got) == len(offers)
    assert dict(got) == dict(zip(requests, expected, strict=True))


def await_availability(call, availability):
    while call.status[Field.AVAILABILITY] != availability:
        call.receive()


def test_a_class_1_link_serves_and_keeps_a_long_request_over_a_cut(folder):
    with running_rpg(lines=0, dedicated_greeting_seconds=0.05) as rpg:
        line = in_reactor(rpg.add_line, dedicated=True)
        with rig_in(folder, rpg) as rig, rig.start().call() as call:
            assert_serves_everything(call, rpg)
            first = call.fetch(wanted(19, 0.5, time=When.CURRENT, repeats=2, interval=2))
            for _ in range(2):
                asked = rpg.counters.request_blocks
                in_reactor(line.cut)
                eventually(lambda asked=asked: rpg.counters.request_blocks > asked)
                in_reactor(rpg.start_volume)
            ((_, second),) = call.answers()
            assert second.volume_number == first.volume_number + 2


@pytest.mark.parametrize("method", [Method.ZLIB, Method.BZIP2])
def test_compressed_and_packed_products_arrive_whole(folder, method):
    with (
        running_rpg(compression=method, packing=True) as rpg,
        rig_in(folder, rpg) as rig,
        rig.start().call() as call,
    ):
        assert_serves_everything(call, rpg)


def test_a_product_that_is_cut_short_comes_whole_and_once(folder):
    with (
        running_rpg(Recording([product(19, 1_000_000)]), bits_per_second=200_000) as rpg,
        rig_in(folder, rpg) as rig,
        rig.start().call() as call,
    ):
        (line,) = rpg.lines
        call.request(wanted(19, 0.5))
        eventually(lambda: rig.metric("link_received_bytes_total") > 10_000)
        in_reactor(line.cut)
        line.bits_per_second = 0
        ((_, got),) = call.answers()
        assert got.content() == in_reactor(rpg.product, 19, 5).content()
        call.refresh_status()
        assert (rpg.counters.request_blocks, rig.metric("port_products_total")) == (2, 1)


def test_a_call_stays_up_through_an_outage(rig, rpg):
    rig.tables["rpg"]["outage_seconds"] = 0.2
    with rig.start().call() as call:
        in_reactor(rpg.finish_volume)
        call.request(wanted(19, 0.5, time=When.CURRENT))
        answers = call.answers()
        assert next(answers).content.reasons == [Reason.AVAILABLE_NEXT_VOLUME_SCAN]
        in_reactor(rpg.go_down)
        assert [each.reasons for _, each in answers] == [[Reason.UNAVAILABLE]]
        await_availability(call, Availability.NOT_AVAILABLE)
        with pytest.raises(Refused) as refusal:
            call.fetch(wanted(19, 0.5))
        assert refusal.value.response.reasons == [Reason.UNAVAILABLE]
        assert call.product_list.entries == ()
        in_reactor(rpg.come_back)
        await_availability(call, Availability.AVAILABLE)
        assert_serves_everything(call, rpg)
        assert call.product_list.entries


def test_a_refused_password_is_logged_and_waits_for_a_reload(rig, rpg):
    link = rig.tables["link.line1"]
    right, link["user_password"] = link["user_password"], "WRONG9"
    rig.launch()
    eventually(lambda: "refused our password" in rig.log, 40)
    assert "Dialling again in 300.0 s" in rig.log
    assert "WRONG9" not in rig.log
    link["user_password"] = right
    eventually(lambda: rig.get("/healthz")[0] == 200)
    assert rig.reload().returncode == 0
    eventually(lambda: rig.metric("link_up"))
    with rig.call() as call:
        assert isinstance(call.fetch(wanted(19, 0.5)), Product)


def test_a_link_over_tls_to_another_instance(rig, rpg, folder):
    make_certificate(rig.folder)
    listen = f"ssl:{rig.port}:interface={LOOPBACK}:privateKey=key.pem:certKey=cert.pem"
    rig.tables["port.wan"]["listen"] = listen
    (folder / "roots").mkdir()
    (folder / "roots" / "hub.pem").write_bytes((rig.folder / "cert.pem").read_bytes())
    rig.start()
    with rig_in(folder) as branch:
        branch.tables["rpg"]["source_id"] = PLAIN.user
        branch.tables["link.hub"] = {
            "connect": f"tls:localhost:{rig.port}:trustRoots=roots",
            "link_password": PLAIN.link_password,
            "port_password": PLAIN.port_password,
            "user_password": PLAIN.password,
        }
        branch.start()
        eventually(lambda: branch.metric("link_up"))
        with branch.call() as call:
            assert_serves_everything(call, rpg)
            assert rig.command("disconnect", "--user", PLAIN.user).returncode == 0
            in_reactor(rpg.start_volume)
            assert call.fetch(wanted(19, 0.5, time=When.CURRENT)).volume_number == 2
        assert rig.metric("port_sign_ons_total", result="accepted") == 2
