"""The client against what NOAA's own RPG was recorded saying."""

import pytest

from concentrator.client import HungUp, Refused, wanted
from concentrator.wire.framing import Framing
from concentrator.wire.product import Product
from concentrator.wire.request import Cuts, Selection, When, elevation_parameters
from concentrator.wire.tcm import PacketType
from tests.shared_data import needs_shared
from tests.wire.pieces import cut
from tests.wire.test_captures import recorded

from .scripted import HANG_UP, Script

pytestmark = needs_shared


def replay(name):
    return Script(*cut(b"".join(recorded(name, "rpg>user", 0)), 1), HANG_UP)


def acks(packets):
    return b"".join(packet for packet in packets if packet[3] == PacketType.DATA_ACK)


def test_a_compressed_line_is_read_and_acknowledged():
    line = replay("compressed_line")
    call = line.call(Framing.TCM)
    call.request(wanted(19, 0.5), wanted(20, 0.5), wanted(94, 0.5), wanted(299))
    answers = [(a.request.selection.code, isinstance(a.content, Product)) for a in call.answers()]
    assert answers == [(299, False), (19, True), (20, True), (94, True)]
    assert acks(line.written) == acks(recorded("compressed_line", "user>rpg", 0))


def test_a_product_follows_a_response_that_is_not_final():
    call = replay("otr_current").call(Framing.TCM)
    call.request(*(wanted(code, time=When.CURRENT) for code in (19, 16, 19, 37, 41)))
    assert [answer.request.sequence for answer in call.answers()] == [1, 2, 3, 4, 5, 3]


def test_several_cuts_end_without_a_marker():
    call = replay("otr_multi_elev_lowest_n").call(Framing.TCM)
    call.request(Selection(94, elevation_parameters(3, Cuts.LOWEST), When.CURRENT))
    assert [answer.content.elevation for answer in call.answers()] == [5, 15, 24]


@pytest.mark.parametrize(
    ("name", "kind"), [("signon_wrong_user_password", Refused), ("tcm_wrong_password", HungUp)]
)
def test_refusals(name, kind):
    with pytest.raises(kind, match="password"):
        replay(name).call(Framing.TCM)
