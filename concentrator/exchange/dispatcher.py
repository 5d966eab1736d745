"""Decides when waiting jobs go, and on which lane."""

from math import inf

from ..adaptation.model import Rpg
from .lane import Lane, Slot
from .pacing import Window
from .rota import Rota

_MOST_BLOCKS = 32
_BATCH = 8
_WINDOW_PER_KEPT_PLACE = 16
_COMPARABLE_SECONDS = 0.1
_MOST_RACERS = 3
# How long a slot may wait: when another lane has shown itself prompt meanwhile, and otherwise.
_BACKLOG_PATIENCE = (1.0, 2.5)
_PARKED_PATIENCE = (2.5, 6.0)


class Dispatcher:
    def __init__(self, rpg: Rpg) -> None:
        self.rpg = rpg
        self.lanes: list[Lane] = []
        self.rota = Rota()
        self.window = Window()

    def dispatch(self, now: float, on_tick: bool = False) -> None:
        """Between ticks it holds back what would go in dribs and drabs.

        The last places in the window are kept for callers who ask for little.
        """
        size, rota = self.rpg.window_requests, self.rota
        kept = size // _WINDOW_PER_KEPT_PLACE
        room = size - kept - len(self.window)
        least = 1 if on_tick else min(len(rota.jobs), _BATCH)
        if room >= least or room >= size // 4:
            self._send(room, least, now, on_tick, modest_only=False)
        if 0 < len(rota.modest) <= kept:
            self._send(size - len(self.window), 1, now, on_tick, modest_only=True)

    def race_stragglers(self, now: float) -> None:
        """Sends a job on another lane too, if its own is holding it up."""
        if len(self.lanes) < 2:
            return
        free = [lane for lane in self.lanes if lane.can_send(self.rpg)]
        batches: dict[Lane, list[Slot]] = {}
        for slot in [slot for lane in self.lanes for slot in (*lane.backlog, *lane.parked)]:
            if len(self.window) >= self.rpg.window_requests:
                break
            job = slot.job
            if not (job and job.tickets and slot is job.slots[-1] and _may_race(job.slots)):
                continue
            tried = [each.lane for each in job.slots]
            rivals = [lane for lane in free if lane not in tried and _could_win(lane, slot, now)]
            if rivals:
                lane = _quickest(rivals, now)
                batch = batches.setdefault(lane, [])
                batch.append(lane.reserve(job, self.rpg, now))
                if len(batch) == _MOST_BLOCKS:
                    free.remove(lane)
        for lane, batch in batches.items():
            lane.send(batch)

    def _send(self, room: int, least: int, now: float, on_tick: bool, modest_only: bool) -> None:
        rpg, rota = self.rpg, self.rota
        waiting = rota.modest if modest_only else rota.jobs
        most_unread = rpg.unread_messages if on_tick else rpg.unread_messages // 2
        lanes = [lane for lane in self.lanes if lane.can_send(rpg)]
        shares_window = len(self.lanes) > 1 and not modest_only
        longest_wait = inf
        batches: dict[Lane, list[Slot]] = {}
        while waiting and room > 0 and lanes:
            lane = _quickest(lanes, now)
            if longest_wait < inf and lane.expected_wait(now) > longest_wait:
                break
            backlog = len(lane.backlog)
            spare = lane.pace.allowance - backlog
            if shares_window:
                # Should it fall silent, the others still have a third of what it could take.
                spare = min(spare, (2 * room - backlog + 2) // 3)
            if spare < 1 or (spare < least and spare < backlog) or lane.unread >= most_unread:
                # To wait for this lane is quicker than to use a much slower one.
                longest_wait = min(longest_wait, 2 * lane.expected_wait(now) + _COMPARABLE_SECONDS)
                lanes.remove(lane)
                continue
            batch = batches.setdefault(lane, [])
            batch.append(lane.reserve(rota.take(modest_only), rpg, now))
            room, least = room - 1, 1
            if len(batch) == _MOST_BLOCKS:
                lane.send(batches.pop(lane))
                if not lane.can_send(rpg):
                    lanes.remove(lane)
        for lane, batch in batches.items():
            lane.send(batch)


def _quickest(lanes: list[Lane], now: float) -> Lane:
    return lanes[0] if len(lanes) == 1 else min(lanes, key=lambda lane: lane.expected_wait(now))


def _may_race(slots: list[Slot]) -> bool:
    """What the RPG has read on two lines and not answered is no line's fault."""
    newest = slots[-1]
    lane = newest.lane
    fails_others = lane.prompt_at <= newest.sent_at < lane.beaten_at
    # Minutes of silence are normal for a current request.
    if newest.selection.is_current and newest in lane.parked and not fails_others:
        return False
    return len(slots) < _MOST_RACERS and sum(slot in slot.lane.parked for slot in slots) < 2


def _could_win(rival: Lane, slot: Slot, now: float) -> bool:
    with_proof, without = _PARKED_PATIENCE if slot in slot.lane.parked else _BACKLOG_PATIENCE
    has_proof = rival.prompt_at >= slot.sent_at >= slot.lane.prompt_at
    waited = now - slot.sent_at
    if waited <= (with_proof if has_proof and not slot.selection.is_current else without):
        return False
    # A rival that sits on requests of its own shows that the RPG is slow, and not the line.
    if slot in slot.lane.parked and not has_proof and rival.is_sitting_on_requests:
        return False
    return len(rival.backlog) < rival.pace.allowance and 2 * rival.expected_wait(now) < waited
