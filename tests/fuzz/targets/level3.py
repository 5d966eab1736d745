"""Level III files in their wrappings."""

import zlib

from concentrator.wire.header import PRODUCT_CODES, Header, WireError
from concentrator.wire.level3 import unwrap
from tests.wire.pieces import HEADING, message_of, wrappings


def seeds():
    wrapped = wrappings(message_of(130))
    return [*wrapped.values(), zlib.compress(HEADING) + zlib.compress(wrapped["bare"])]


def check(data):
    # No mutation gets past zlib's checksum, so the inside is also tried behind a good one.
    found = [_check_file(data), _check_file(HEADING + zlib.compress(data))]
    return any(found)


def _check_file(data):
    try:
        message = unwrap(data)
    except WireError:
        return False
    header = Header.decode(message)
    assert header.length == len(message)
    if header.code in PRODUCT_CODES:
        assert {unwrap(wrapped) for wrapped in wrappings(message).values()} == {message}
    return True
