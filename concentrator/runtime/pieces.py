"""Bytes to be written, kept in pieces so that a shared product is never copied."""

from collections.abc import Sequence

Pieces = Sequence[bytes | memoryview]
MOST_PIECES_PER_WRITE = 1024


def after(pieces: Pieces, count: int) -> list[bytes | memoryview]:
    """What is left once the first `count` bytes are gone."""
    for index, piece in enumerate(pieces):
        if count < len(piece):
            return [memoryview(piece)[count:], *pieces[index + 1 :]]
        count -= len(piece)
    return []


def first(pieces: Pieces, count: int) -> bytes:
    taken = []
    for piece in pieces:
        taken.append(piece[:count])
        count -= len(piece)
        if count <= 0:
            break
    return b"".join(taken)
