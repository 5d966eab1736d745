"""The fuzz targets, driven by Hypothesis. Each target's `check` holds the assertions."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.fuzz.run import main
from tests.fuzz.targets import NAMES, target

_TELLING = [
    b"\0",
    b"\xff" * 4,
    b"\x7f\xff",
    b"\x80",
    b"\r",
    b"\n",
    *(b"%c" % c for c in b"\"'[]=:.\\"),
]


@st.composite
def damaged(draw, seeds):
    data = bytearray(draw(st.sampled_from(seeds)))
    for _ in range(draw(st.integers(1, 4))):
        at = draw(st.integers(0, len(data)))
        new = draw(st.binary(max_size=8) | st.sampled_from(_TELLING) | st.sampled_from(seeds))
        data[at : at + draw(st.sampled_from([0, len(new), len(data)]))] = new
    return bytes(data)


@pytest.mark.parametrize("name", NAMES)
def test_every_seed_is_valid_and_nothing_is_not(name):
    fuzzed = target(name)
    assert [seed for seed in fuzzed.seeds() if not fuzzed.check(seed)] == []
    assert not fuzzed.check(b"")


@pytest.mark.parametrize("name", NAMES)
@settings(max_examples=150)
@given(data=st.data())
def test_damaged_input_is_read_or_refused(name, data):
    fuzzed = target(name)
    fuzzed.check(data.draw(damaged(fuzzed.seeds()) | st.binary()))


@pytest.mark.parametrize(
    ("words", "advice"), [(["tmc"], "choose from tcm"), (["--seconds", "0"], "at least 1")]
)
def test_the_runner_explains_a_wrong_argument(words, advice, capsys):
    with pytest.raises(SystemExit):
        main(words)
    assert advice in capsys.readouterr().err
