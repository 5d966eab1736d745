"""What is counted for each link."""

from ..runtime.histogram import Histogram

_ANSWER_SECONDS = (0.01, 0.05, 0.25, 1, 2.5, 5, 15, 45, 120, 600)


class Tally:
    def __init__(self) -> None:
        self.dials = 0
        self.requests = 0
        self.sent_bytes = 0
        self.received_bytes = 0
        self.answer_seconds = Histogram(_ANSWER_SECONDS)
