"""One connection to the RPG: its sequence numbers, its backlog and its health."""

from collections.abc import Callable, Sequence
from itertools import count
from math import inf

from ..adaptation.model import Rpg
from ..wire.request import Request, Selection, next_sequence
from .job import Job, expiry
from .pacing import Messages, Pace, Window
from .parties import Carrier

_MOST_SLOTS = 24_000
_KEPT_FOR_QUERIES = 3
_FIRST_QUERY_SECONDS = 0.5
_QUERY_SECONDS = 10
_PROMPT_SECONDS = 1
_BARREN_LAG_SECONDS = 1
_OVERTAKERS = 8
_numbers = count()


class Slot:
    """A sequence number in use. It stays reserved while the RPG might still answer under it."""

    __slots__ = (
        "answers_left",
        "expires_at",
        "job",
        "lane",
        "message",
        "overtaken_at_count",
        "selection",
        "sending",
        "sent_at",
        "sequence",
    )

    def __init__(self, lane: "Lane", job: Job, sequence: int, now: float) -> None:
        self.lane = lane
        self.job: Job | None = job
        self.sequence = sequence
        self.selection: Selection = job.remainder()
        self.sending = job.sendings
        self.sent_at = now
        self.message = 0
        self.overtaken_at_count = 0
        self.expires_at = 0.0
        spans_cuts = job.progress and job.progress.spans_cuts
        self.answers_left = inf if spans_cuts else self.selection.repeats


class Lane:
    """An unanswered slot is in the backlog, until it shows that the RPG has read it and yet
    the line is free. Then it is parked: it waits for the radar, not for the line.
    """

    def __init__(self, carrier: Carrier, pace: Pace, window: Window, now: float) -> None:
        self.number = next(_numbers)
        """Names it in records that must not keep it alive."""
        self.carrier = carrier
        self.pace = pace
        self.slots: dict[int, Slot] = {}
        self.backlog: dict[Slot, None] = {}
        self.parked: dict[Slot, None] = {}
        self.heard_at = now
        """When data last came. The link keeps this."""
        self.busy_at = now
        """When part of a long message last came. The link keeps this too."""
        self.wanted = 0
        """Slots whose job is open."""
        self.prompt_at = -inf
        """When the latest request that was answered promptly was sent."""
        self.beaten_at = -inf
        """When another lane last answered what this one was sent first."""
        self.answers = 0
        self._window = window
        self._messages = Messages()
        self._answered_at = now
        self._idle_at = now
        self._replied_at = -inf
        self._found_free_at = -inf
        self._sat_at = -inf

    @property
    def unread(self) -> int:
        return self._messages.sent - self._messages.read

    @property
    def is_sitting_on_requests(self) -> bool:
        return bool(self.parked) and self._sat_at >= self._answered_at

    def can_send(self, rpg: Rpg) -> bool:
        room = rpg.unread_messages - _KEPT_FOR_QUERIES - self.unread
        return room >= 2 and len(self.slots) < _MOST_SLOTS

    def expected_wait(self, now: float) -> float:
        """For one more request."""
        pace = self.pace
        alone = pace.lag if pace.lag > pace.seconds else pace.seconds
        if not self.backlog:
            return alone
        overdue = now - max(next(iter(self.backlog)).sent_at, self._answered_at)
        return alone + overdue + len(self.backlog) * pace.seconds

    def reserve(self, job: Job, rpg: Rpg, now: float) -> Slot:
        sequence = self.pace.sequence = next_sequence(self.pace.sequence, self.slots)
        job.sendings += 1
        slot = self.slots[sequence] = Slot(self, job, sequence, now)
        slot.overtaken_at_count = self.answers + len(self.backlog) + len(self.parked) + _OVERTAKERS
        self.renew(slot, rpg, now)
        if job.sendings == 1:
            job.expires_at = slot.expires_at
        if not self.wanted:
            self._idle_at = now
        self.wanted += 1
        job.slots.append(slot)
        self.backlog[slot] = None
        self._window.add(slot, now)
        return slot

    def send(self, slots: Sequence[Slot]) -> None:
        if slots and self._messages.could_strike_out and self.carrier.counts_strikes:
            self.send(())
        message, requests = self._messages.note_requests(len(slots)), []
        for slot in slots:
            slot.message = message
            is_urgent = slot.job is not None and slot.job.high_priority
            requests.append(Request(slot.selection, slot.sequence, is_urgent))
        self.carrier.send_requests(requests)

    def renew(self, slot: Slot, rpg: Rpg, now: float) -> None:
        slot.expires_at = expiry(slot.selection, rpg.volume_seconds, now)

    def answered(self, slot: Slot, is_valid: bool, now: float) -> None:
        was_parked = slot in self.parked
        is_first = was_parked or slot in self.backlog
        if is_first:
            waited = now - slot.sent_at
            if not (was_parked and slot.selection.is_current):
                unanswered = len(self.backlog) + len(self.parked)
                self.pace.observe(waited, now - self._answered_at, was_parked, unanswered)
            if waited < _PROMPT_SECONDS:
                self.prompt_at = slot.sent_at
            self.carrier.answer_seconds.observe(waited)
            self._stop_waiting_for(slot)
            self.answers += 1
        self._messages.note_answer(slot.message, is_valid and is_first)
        self._answered_at = now

    def lost_race(self, slot: Slot, now: float) -> None:
        if self.prompt_at <= slot.sent_at:
            self.pace.lags_at_least(now - slot.sent_at)
            self.beaten_at = now

    def status_received(self, now: float) -> None:
        """A status overtakes queued products, so a reply between two of them proves nothing."""
        query = self._messages.note_status()
        if not query:
            return
        oldest = next(iter(self.backlog), None)
        if self._carried_at <= max(self._replied_at, oldest.sent_at if oldest else -inf):
            self._found_free_at = now
            self.pace.found_idle(len(self.backlog))
            for slot in self._park(lambda slot: slot.message < query):
                if not slot.selection.is_current:
                    self._sat_at = now
                    self.pace.lags_at_least(now - slot.sent_at)
        self._replied_at = now

    def ended(self) -> Slot | None:
        """Returns the slot that the RPG was most likely answering, and that may be the cause."""
        if self.backlog and not self.answers:
            self.pace.lags_at_least(_BARREN_LAG_SECONDS)
        next_up = [slot for slot in self.backlog if slot.message >= self._messages.read]
        others = [slot for slot in (*self.parked, *self.backlog) if not slot.selection.is_current]
        return next(iter(next_up or others), None)

    def release(self, slot: Slot) -> None:
        del self.slots[slot.sequence]
        self._stop_waiting_for(slot)

    def is_ignored(self, slot: Slot, now: float) -> bool:
        """Whether the line has had every chance to carry the slot's answer."""
        return (
            (slot in self.parked and self._found_free_at >= self._carried_at)
            or self.prompt_at > max(slot.sent_at, now - _QUERY_SECONDS)
            or self.answers >= slot.overtaken_at_count
        )

    def look_after(self, rpg: Rpg, now: float, tick: float) -> str:
        """Queries a silent RPG. Returns why the connection should be given up, if it should."""
        messages = self._messages
        messages.trust_replies_to_queries_before(now - rpg.window_seconds)
        self._park(lambda slot: slot.sent_at < self.prompt_at)
        if not self.backlog:
            self.pace.rest(tick)
        if len(self.slots) >= _MOST_SLOTS:
            return "it has run out of sequence numbers, and only a hang-up frees them"
        is_clogged = not self.can_send(rpg)
        if not (self.wanted or self.backlog or is_clogged):
            self._idle_at = now
            return ""
        silence = now - max(self.heard_at, self._idle_at)
        if silence >= rpg.deaf_seconds:
            return f"requests wait, and it has sent no data for {rpg.deaf_seconds:g} s"
        patience = min(_QUERY_SECONDS, rpg.deaf_seconds / 3)
        is_due = min(silence, now - messages.queried_at) >= patience
        if self.backlog and not messages.awaits_reply:
            waited = min(silence, now - next(iter(self.backlog)).sent_at)
            is_full = len(self.backlog) >= self.pace.allowance
            is_due = is_due or waited >= (tick if is_full else _FIRST_QUERY_SECONDS)
        if is_due and self.unread < rpg.unread_messages:
            messages.note_query(now)
            self.carrier.send_status_query()
        return ""

    @property
    def _carried_at(self) -> float:
        return max(self.busy_at, self._answered_at)

    def _park(self, is_read: Callable[[Slot], bool]) -> list[Slot]:
        slots = [slot for slot in self.backlog if is_read(slot)]
        for slot in slots:
            del self.backlog[slot]
            self.parked[slot] = None
        return slots

    def _stop_waiting_for(self, slot: Slot) -> None:
        self.backlog.pop(slot, None)
        self.parked.pop(slot, None)
        self._window.remove(slot)
