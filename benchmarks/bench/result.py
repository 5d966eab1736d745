"""The lines of the table."""

from collections.abc import Iterable, Mapping
from statistics import median
from typing import NamedTuple, Self

from attrs import frozen


class Spread(NamedTuple):
    median: float
    least: float
    most: float

    @classmethod
    def of(cls, samples: Iterable[float]) -> Self:
        ordered = sorted(samples)
        return cls(median(ordered), ordered[0], ordered[-1])

    def __format__(self, style: str) -> str:
        return f"{self.median:{style}} ({self.least:{style}} to {self.most:{style}})"


@frozen
class Result:
    measure: str
    figure: str
    target: str = ""
    is_met: bool | None = None


def table(results: Mapping[str, list[Result]]) -> str:
    lines = ["| Work | Measure | Median (range) | Target | Met |", "|---|---|---|---|---|"]
    for work, rows in results.items():
        for index, row in enumerate(rows):
            verdict = {None: "", True: "yes", False: "**no**"}[row.is_met]
            cells = ("" if index else work, row.measure, row.figure, row.target, verdict)
            lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines)
