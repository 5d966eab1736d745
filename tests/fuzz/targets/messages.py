"""Messages back to back, and all that the service does with one that decodes."""

import zlib
from contextlib import suppress

from concentrator.wire.framing import LONGEST_START, Framing
from concentrator.wire.header import LARGEST_CALLER_MESSAGE, Header, WireError
from concentrator.wire.product import Product
from concentrator.wire.product_list import ProductList
from concentrator.wire.raw import MessageDecoder
from concentrator.wire.request import (
    Cuts,
    Request,
    Selection,
    When,
    decode_requests,
    elevation_parameters,
    encode_requests,
)
from concentrator.wire.response import Reason, Response
from concentrator.wire.sign_on import MoreTime, SignOn
from concentrator.wire.status import GeneralStatus
from concentrator.wire.status_words import describe_status
from tests.wire.pieces import ENVELOPE, cut, feed_all, message_of

_CUTS = (-2, 5, 15, 5, 24)


def seeds():
    requests = [
        Request(Selection(94, elevation_parameters(5, cuts), When.CURRENT), cuts) for cuts in Cuts
    ]
    values = [
        SignOn(b"USER", b"PORT", override=True),
        MoreTime(5),
        GeneralStatus().with_cuts(_CUTS),
        ProductList.of_codes({19, 37}, 5),
        Response.to_request(requests[0], Reason.UNAVAILABLE, ENVELOPE.sent_at),
    ]
    messages = [value.encode(ENVELOPE) for value in values]
    messages += encode_requests(requests, ENVELOPE), encode_requests([], ENVELOPE), message_of(130)
    return [*messages, b"".join(messages)]


def check(data):
    whole, piecewise = (MessageDecoder(LARGEST_CALLER_MESSAGE) for _ in range(2))
    messages = whole.feed(data)
    assert feed_all(piecewise, cut(data, zlib.crc32(data))) == messages
    assert str(piecewise.error) == str(whole.error)
    assert data.startswith(b"".join(messages))
    for framing in Framing:
        if (start := framing.find_start(data)) is not None:
            assert framing.find_start(data[start : start + LONGEST_START]) == 0
    # Each decoder gets every message, since a message's code may lie about its body.
    for message in {data, *messages}:
        for kind in (SignOn, MoreTime, GeneralStatus, ProductList, Response):
            _check_round_trip(kind, message)
        _check_status(message)
        _check_requests(message)
        _check_product(message)
    return bool(messages)


def _decoded(decode, message):
    with suppress(WireError):
        return decode(message)


def _check_round_trip(kind, message):
    if (value := _decoded(kind.decode, message)) is not None:
        assert kind.decode(value.encode(ENVELOPE)) == value


def _check_status(message):
    if (status := _decoded(GeneralStatus.decode, message)) is None:
        return
    assert all(text and text.isprintable() for text in describe_status(status).values())
    last = status.with_connect_time(5).as_commanded_disconnect()
    assert last.is_commanded_disconnect
    assert (last.cuts, len(last.body)) == (status.cuts, len(status.body))
    listed = ProductList.of_codes({19}, min(status.cuts, default=0))
    assert ProductList.decode(listed.encode(ENVELOPE)) == listed


def _check_requests(message):
    requests = _decoded(lambda data: decode_requests(data, Header.decode(data).blocks), message)
    if requests is None:
        return
    assert decode_requests(encode_requests(requests, ENVELOPE), len(requests) + 1) == requests
    for request in requests:
        assert set(request.selection.pick_cuts(_CUTS)) <= set(_CUTS)
        refusal = Response.to_request(request, Reason.ILLEGAL_REQUEST, ENVELOPE.sent_at)
        assert Response.decode(refusal.encode(ENVELOPE)).sequence == request.sequence


def _check_product(message):
    if (product := _decoded(Product, message)) is not None:
        sent = Product(product.addressed_to(700, 9, ENVELOPE.sent_at))
        assert (sent.sequence, len(sent.message)) == (9, len(message))
        assert sent.content() == product.content()
