import pytest
from hypothesis import given
from hypothesis import strategies as st

from concentrator.ports.deframer import Break, DirectDeframer, ModemDeframer
from concentrator.wire.framing import Framing
from concentrator.wire.tcm import PROBE
from tests.wire.pieces import cut, feed_all, seeds

from .serial_bench import LOGIN, NO_CARRIER, RING, packet, request, sign_on, unknown_message

framings = st.sampled_from(Framing)
kinds = st.sampled_from([DirectDeframer, lambda framing: ModemDeframer(framing, False)])
noise = st.lists(st.sampled_from([b"\0", b"\xff", b"\0\x0b", b"~}#", b"\r\n", b"3\r"])).map(
    b"".join
)
bodies = st.lists(st.sampled_from([NO_CARRIER, RING, b"+++", b"3\r"]) | st.binary()).map(b"".join)
messages = st.lists(
    st.builds(unknown_message, bodies, st.sampled_from([99, 999]))
    | st.builds(request, blocks=st.integers(0, 40))
)


def conversation(framing, messages):
    if framing is Framing.RAW:
        return [sign_on(), *messages]
    return [LOGIN, packet(sign_on()), PROBE, *map(packet, messages)]


@given(kinds, framings, noise, messages, seeds)
def test_any_cutting_gives_the_same_units(kind, framing, noise, messages, seed):
    units = conversation(framing, messages)
    stream = noise + b"".join(units)
    assert feed_all(kind(framing), [stream]) == units
    assert feed_all(kind(framing), cut(stream, seed)) == units


@given(framings, messages, seeds)
def test_no_carrier_follows_every_unit_before_it(framing, messages, seed):
    units, found = conversation(framing, messages), []
    deframer = ModemDeframer(framing, False)
    for piece in cut(b"".join(units) + NO_CARRIER, seed):
        if Break.NO_CARRIER not in found:
            found += deframer.feed(piece)
    assert found == [*units, Break.NO_CARRIER]


@pytest.mark.parametrize("framing", Framing)
@given(seed=seeds)
def test_a_new_call_is_found_wherever_the_last_message_broke_off(framing, seed):
    *opening, last = conversation(framing, [request(blocks=2)])
    for sent in range(1, len(last)):
        deframer = DirectDeframer(framing)
        found = feed_all(deframer, cut(b"".join(opening) + last[:sent] + opening[0], seed))
        if deframer.is_waiting:
            found += deframer.stalled()
        assert found[len(opening) :].count(opening[0]) == 1 and found[-1] == opening[0], sent


@given(kinds, framings, st.binary(min_size=200), st.binary(max_size=30))
def test_endless_noise_is_not_kept(kind, framing, noise, after_sign_on):
    deframer = kind(framing)
    feed_all(deframer, [conversation(framing, [])[0], after_sign_on, *[noise + b"\xff" * 30] * 200])
    assert len(deframer._held) < 11_000
