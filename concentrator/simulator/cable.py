"""A null-modem cable: two pseudo-terminals, joined, with flow control."""

from pathlib import Path

from attrs import frozen

from ..runtime.clock import Clock
from .terminal import Terminal, open_pair


@frozen
class _Plug:
    far_end: Terminal

    def received(self, data: bytes) -> None:
        self.far_end.write(data)

    def pauseProducing(self) -> None:
        self.far_end.pauseProducing()

    def resumeProducing(self) -> None:
        self.far_end.resumeProducing()


class Cable:
    """Each end appears as a symbolic link at a path that must not exist yet."""

    def __init__(self, reactor: Clock, one_end: Path, other_end: Path) -> None:
        self._ends = one, other = open_pair(reactor, one_end, other_end)
        one.attach(_Plug(other))
        other.attach(_Plug(one))

    def close(self) -> None:
        for end in self._ends:
            end.close()
