from hypothesis import given
from hypothesis import strategies as st

from concentrator.runtime.pieces import after, first


@given(st.lists(st.binary(max_size=5)), st.integers(0, 30))
def test_first_and_after_cut_the_bytes_in_two(pieces, count):
    whole = b"".join(pieces)
    assert (first(pieces, count), b"".join(after(pieces, count))) == (whole[:count], whole[count:])
