"""Callers on a real twistd."""

import pytest

from concentrator.client import Refused, wanted
from concentrator.wire.framing import Framing
from concentrator.wire.response import Reason
from concentrator.wire.status import Field
from tests.background import in_reactor
from tests.rig import BOSS, PLAIN, eventually


def test_every_product_arrives_unchanged_in_both_framings(rig, rpg):
    raw = rig.add_port("raw", framing="raw")
    rig.start()
    for port, framing in ((rig.port, Framing.TCM), (raw, Framing.RAW)):
        with rig.call(port=port, framing=framing) as call:
            for code, elevation in rpg.offers:
                product = call.fetch(wanted(code, elevation / 10))
                assert product.content() == in_reactor(rpg.product, code, elevation).content()
    assert rig.metric("port_products_total") == 2 * len(rpg.offers)


def test_privilege_and_the_call_log(rig):
    rig.tables["port.wan"]["connect_minutes"] = 5
    rig.start()
    with rig.call(BOSS) as boss, rig.call(PLAIN) as plain:
        assert boss.ask_for_more_time(10)[Field.CONNECT_MINUTES] == 15
        with pytest.raises(Refused) as refusal:
            plain.ask_for_more_time(10)
        assert refusal.value.response.reasons == [Reason.ILLEGAL_REQUEST]
    eventually(lambda: len(rig.records) == 2)
    assert {(each["user"], each["reason"]) for each in rig.records} == {
        (612, "hung_up"),
        (700, "hung_up"),
    }
