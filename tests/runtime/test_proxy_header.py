from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from concentrator.runtime.proxy_header import holds_header

BINARY = b"\r\n\r\n\0\r\nQUIT\n"


@pytest.mark.parametrize(
    "header",
    [
        b"PROXY TCP4 192.0.2.7 192.0.2.1 5000 4510\r\n",
        b"PROXY TCP6 2001:db8::7 ::1 5000 4510\r\n",
        b"PROXY UNKNOWN\r\n",
        BINARY + b"\x21\x11\x00\x0c" + bytes(12),
        BINARY + b"\x21\x11\x01\x00" + bytes(256),
        BINARY + b"\x20\x00\x00\x00",
    ],
)
def test_a_header_is_whole_with_its_last_byte(header):
    assert not any(holds_header(header[:length]) for length in range(1, len(header)))
    assert holds_header(header)
    assert holds_header(header + bytes(200))


@pytest.mark.parametrize("address", [b"192.0.2", b"name", b":::", b"\xff", b""])
def test_only_an_address_passes_for_one(address):
    with pytest.raises(ValueError, match=r"address|malformed"):
        holds_header(b"PROXY TCP4 %b 192.0.2.1 5000 4510\r\n" % address)


@given(st.sampled_from([b"", b"PROXY ", BINARY]), st.binary(max_size=20))
def test_no_header_is_waited_for_past_4096_bytes(start, rest):
    with suppress(ValueError):
        assert holds_header((start + rest).ljust(4096, b"x"))
