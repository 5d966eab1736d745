"""The accounts that keep us gentle with the RPG, and tell a fast line from a slow one."""

from collections import OrderedDict, deque
from collections.abc import Hashable

_STRIKES_TO_RISK = 2
_QUERIES_REMEMBERED = 8
_GUESSED_SECONDS = 0.05
_FIRST_ALLOWANCE = 4
_LEAST_ALLOWANCE = 2
_MOST_ALLOWANCE = 256
_IDLE_GROWTH = 4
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
    """How quickly a link answers, and how far it has counted. It outlives its connections."""

    def __init__(self, sequence: int = 0) -> None:
        self.seconds = _GUESSED_SECONDS
        """From one answer to the next."""
        self.lag = 0.0
        """From a request to its answer, with nothing ahead of it."""
        self.allowance = _FIRST_ALLOWANCE
        """How many requests may queue on the line. More would only be out of turn's reach."""
        self.sequence = sequence
        """The last number used. An RPG that is redialled within the second goes on answering
        the last connection's requests, and those answers must find no slot.
        """
        self._earned = _FIRST_ALLOWANCE
        self._is_measured = False

    def observe(self, waited: float, gap: float, was_parked: bool, unanswered: int) -> None:
        """`gap` is the time since the answer before this one."""
        had_none_ahead = waited <= gap
        if had_none_ahead or waited < self.lag:
            self.lag = waited
        if had_none_ahead and was_parked:
            return
        weight = _NEW_SAMPLE_WEIGHT if self._is_measured else 1
        self._is_measured = True
        self.seconds += weight * ((waited if had_none_ahead else gap) - self.seconds)
        # One small answer comes quickly on any line, so the allowance grows only as it is used.
        if self._earned < 3 * unanswered and self._earned < _MOST_ALLOWANCE:
            self._earned += 1
        if self._earned * self.seconds <= _BACKLOG_SECONDS:
            self.allowance = self._earned
        else:
            self.allowance = max(_LEAST_ALLOWANCE, int(_BACKLOG_SECONDS / self.seconds))

    def lags_at_least(self, seconds: float) -> None:
        self.lag = max(self.lag, seconds)

    def found_idle(self, backlog: int) -> None:
        """The line had nothing to send, so it is not what holds the backlog up."""
        self.allowance = min(max(self.allowance, _IDLE_GROWTH * backlog), _MOST_ALLOWANCE)
        self._earned = max(self._earned, self.allowance)

    def rest(self, seconds: float) -> None:
        """A link that was slow once looks better as it idles, so that it is tried again."""
        fading = 0.5 ** (seconds / _IDLE_HALF_LIFE_SECONDS)
        self.seconds *= fading
        self.lag *= fading
