"""Opening and closing, on a pseudo-terminal left in its cooked state."""

import array
import errno
import fcntl
import os
import select
import sys
import termios
from pathlib import Path

import pytest
from serial import serialposix

from concentrator.adaptation.model import Port
from concentrator.ports.device import DeviceError, close_descriptor, open_descriptor

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's terminal calls")
TIOCGEXCL = 0x80045440
OUTPUT_SPEED = 10


@pytest.fixture
def ends():
    master, slave = os.openpty()
    yield master, slave
    os.close(master)
    os.close(slave)


def port_on(slave, **keys):
    return Port(device=Path(os.ttyname(slave)), password="PORT", **keys)


def query(descriptor, request):
    words = array.array("i", [0] * 64)
    fcntl.ioctl(descriptor, request, words)
    return words


def read(descriptor, size):
    data = b""
    while len(data) < size and select.select([descriptor], [], [], 20)[0]:
        data += os.read(descriptor, size)
    return data


def test_every_byte_value_passes_both_ways_at_14400_baud(ends):
    master, slave = ends
    descriptor = open_descriptor(port_on(slave, baud=14_400, rtscts=True))
    assert query(slave, serialposix.TCGETS2)[OUTPUT_SPEED] == 14_400
    assert termios.tcgetattr(slave)[2] & termios.CRTSCTS and not os.get_blocking(descriptor)
    for source, sink in ((master, descriptor), (descriptor, master)):
        os.write(source, bytes(range(256)))
        assert read(sink, 256) == bytes(range(256))
    close_descriptor(descriptor)


def test_the_device_is_ours_alone_until_it_is_closed(ends):
    _, slave = ends
    descriptor = open_descriptor(port_on(slave))
    assert query(slave, TIOCGEXCL)[0]
    with pytest.raises(DeviceError, match="busy"):
        open_descriptor(port_on(slave))
    close_descriptor(descriptor)
    assert not query(slave, TIOCGEXCL)[0]
    close_descriptor(open_descriptor(port_on(slave)))


@pytest.mark.parametrize("number", [errno.EINVAL, errno.ENOTTY])
def test_a_baud_rate_that_the_driver_refuses_is_named(ends, monkeypatch, number):
    def refuse(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(fcntl, "ioctl", refuse)
    with pytest.raises(DeviceError, match="does not take 14400 baud"):
        open_descriptor(port_on(ends[1], baud=14_400))
