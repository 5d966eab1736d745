"""The accounts that keep us gentle with the RPG, and tell a fast line from a slow one."""

from collections import OrderedDict, deque
from collections.abc import Hashable

_STRIKES_TO_RISK = 2
_QUERIES_REMEMBERED = 8
_GUESSED_SECONDS = 0.05
_UNMEASURED_ALLOWANCE = 16
_LEAST_ALLOWANCE = 2
_BACKLOG_SECONDS = 2
_NEW_SAMPLE_WEIGHT = 0.25
_IDLE_HALF_LIFE_SECONDS = 60


class Window:
    """Request blocks sent lately, over all links, that have had no first answer."""

    def __init__(self) -> None:
        self._sent_at: OrderedDict[Hashable, float] = OrderedDict()

    def __len__(self) -> int:
        return len(self._sent_at)

    def add(self, block: Hashable, now: float) -> None:
        self._sent_at[block] = now

    def remove(self, block: Hashable) -> None:
        self._sent_at.pop(block, None)

    def forget_before(self, moment: float) -> None:
        while self._sent_at and next(iter(self._sent_at.values())) < moment:
            self._sent_at.popitem(last=False)


class Messages:
    """Numbers our messages on one connection, and tracks what the RPG has made of them.

    The RPG reads in order, so an answer shows that all earlier messages were read, and
    a valid request message shows that all earlier strikes are forgiven.
    """

    def __init__(self) -> None:
        self.sent = 0
        self.read = 0
        self.queried_at = float("-inf")
        self._doubtful_blocks: dict[int, int] = {}
        self._queries: deque[tuple[int, float]] = deque(maxlen=_QUERIES_REMEMBERED)
        self._replied: deque[tuple[int, float]] = deque(maxlen=_QUERIES_REMEMBERED)

    @property
    def could_strike_out(self) -> bool:
        """Whether one more invalid request message could be the third in a row."""
        return len(self._doubtful_blocks) >= _STRIKES_TO_RISK

    @property
    def awaits_reply(self) -> bool:
        return bool(self._queries)

    def note_requests(self, blocks: int) -> int:
        self.sent += 1
        if blocks:
            self._doubtful_blocks[self.sent] = blocks
        if not blocks or len(self._doubtful_blocks) > _STRIKES_TO_RISK:
            self._doubtful_blocks.clear()
        return self.sent

    def note_answer(self, message: int, is_valid: bool) -> None:
        if message > self.read:
            self.read = message
        doubtful = self._doubtful_blocks
        if is_valid and message in doubtful:
            doubtful[message] -= 1
            if not doubtful[message]:
                self._doubtful_blocks = {n: left for n, left in doubtful.items() if n > message}

    def note_query(self, now: float) -> None:
        self.sent += 1
        self.queried_at = now
        self._queries.append((self.sent, now))

    def note_status(self) -> int:
        """The number of the query that the status seems to answer, or 0."""
        if not self._queries:
            return 0
        self._replied.append(self._queries.popleft())
        return self._replied[-1][0]

    def trust_replies_to_queries_before(self, moment: float) -> None:
        """A status may have come unasked, so it counts as proof only after a while."""
        while self._replied and self._replied[0][1] <= moment:
            self.read = max(self.read, self._replied.popleft()[0])


class Pace:
    """How long a link takes for each answer. It outlives the link's connections."""

    def __init__(self) -> None:
        self.seconds = _GUESSED_SECONDS
        self.allowance = _UNMEASURED_ALLOWANCE
        """How many requests may queue on the line. More would only be out of turn's reach."""
        self._is_measured = False

    def observe(self, seconds: float) -> None:
        weight = _NEW_SAMPLE_WEIGHT if self._is_measured else 1
        self._is_measured = True
        self.seconds += weight * (seconds - self.seconds)
        self.allowance = max(_LEAST_ALLOWANCE, int(_BACKLOG_SECONDS / (self.seconds + 1e-6)))

    def rest(self, seconds: float) -> None:
        """A link that was slow once looks better as it idles, so that it is tried again."""
        self.seconds *= 0.5 ** (seconds / _IDLE_HALF_LIFE_SECONDS)
