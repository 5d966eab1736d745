"""Runs a function in a process of its own, so that it does not share the callers' interpreter."""

import multiprocessing
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from multiprocessing.connection import Connection
from typing import Any

from attrs import frozen

from ..service import RunFailed

_PATIENCE_SECONDS = 60


@frozen
class Helper:
    pid: int
    _pipe: Connection

    def receive(self) -> Any:
        try:
            if self._pipe.poll(_PATIENCE_SECONDS):
                return self._pipe.recv()
        except EOFError:
            raise RunFailed("a helper process has died") from None
        raise RunFailed(f"a helper process has said nothing for {_PATIENCE_SECONDS} s")

    def ask(self, question: object = None) -> Any:
        self._pipe.send(question)
        return self.receive()


@contextmanager
def helper(function: Callable[..., None], *arguments: object) -> Iterator[Helper]:
    """The function's first argument is its end of a pipe."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=function, args=(theirs, *arguments), daemon=True)
    with ours:
        with theirs:
            process.start()
        try:
            yield Helper(process.pid, ours)
        finally:
            process.kill()
            process.join(_PATIENCE_SECONDS)
