"""Numbers on the command line."""

import argparse
import math
from collections.abc import Callable
from typing import TypeVar

Number = TypeVar("Number", int, float)


def bounded(kind: type[Number], least: int, most: int) -> Callable[[str], Number]:
    def convert(text: str) -> Number:
        try:
            number = kind(text)
            if math.isfinite(number) and least <= number <= most:
                return number
        except (ValueError, OverflowError):
            pass
        noun = "a whole number" if kind is int else "a number"
        raise argparse.ArgumentTypeError(f"must be {noun} from {least} to {most}")

    return convert
