import os
import random
from concurrent.futures import ThreadPoolExecutor

import pytest
import serial
from twisted.internet import reactor

from concentrator.simulator import Cable, ModemPair
from tests.background import in_reactor, plugged_in


def opened(path, **options):
    return serial.Serial(str(path), timeout=20, **options)


def test_every_byte_crosses_in_both_directions_at_once(tmp_path):
    there, back = (random.Random(seed).randbytes(300_000) for seed in (1, 2))
    with (
        plugged_in(Cable, tmp_path) as ends,
        opened(ends[0]) as near,
        opened(ends[1]) as far,
        ThreadPoolExecutor() as pool,
    ):
        pool.submit(near.write, there)
        pool.submit(far.write, back)
        assert (far.read(len(there)), near.read(len(back))) == (there, back)


def test_an_end_that_does_not_read_stops_the_writer(tmp_path):
    with (
        plugged_in(Cable, tmp_path) as ends,
        opened(ends[0], write_timeout=0.5) as near,
        pytest.raises(serial.SerialTimeoutException),
    ):
        near.write(bytes(1_000_000))


def test_an_end_can_be_opened_again(tmp_path):
    with plugged_in(Cable, tmp_path) as ends, opened(ends[1]) as far:
        for word in b"one", b"two":
            with opened(ends[0]) as near:
                near.write(word)
                assert far.read(3) == word


@pytest.mark.parametrize("equipment", [Cable, ModemPair])
def test_no_link_or_descriptor_is_left_behind(equipment, tmp_path):
    before = in_reactor(os.listdir, "/dev/fd")
    with plugged_in(equipment, tmp_path) as ends:
        assert all(end.is_char_device() for end in ends)
    (tmp_path / "taken").touch()
    with pytest.raises(FileExistsError):
        in_reactor(equipment, reactor, tmp_path / "free", tmp_path / "taken")
    assert [path.name for path in tmp_path.iterdir()] == ["taken"]
    assert len(os.listdir("/dev/fd")) <= len(before)  # noqa: PTH208


def test_modems_connect_on_pseudo_terminals(tmp_path):
    with (
        plugged_in(ModemPair, tmp_path) as ends,
        opened(ends[0]) as near,
        opened(ends[1]) as far,
    ):
        near.write(b"ATDT1\r")
        assert b"RING" in far.read_until(b"SIMULATED\r\n")
        far.write(b"ATA\r")
        assert all(b"CONNECT" in end.read_until(b"LAPM\r\n") for end in (near, far))
        near.write(bytes(range(256)))
        assert far.read(256) == bytes(range(256))
