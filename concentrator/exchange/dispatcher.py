"""Decides when waiting jobs go, and on which lane."""

from ..adaptation.model import Rpg
from .lane import Lane, Slot
from .pacing import Window
from .rota import Rota

_MOST_BLOCKS = 32
_BATCH = 8
_PATIENCE_SECONDS = 2.5
_PARKED_PATIENCE_SECONDS = 10


class Dispatcher:
    def __init__(self, rpg: Rpg) -> None:
        self.rpg = rpg
        self.lanes: list[Lane] = []
        self.rota = Rota()
        self.window = Window()

    def dispatch(self, now: float, on_tick: bool = False) -> None:
        """Between ticks it holds back what would go in dribs and drabs."""
        rpg, waiting = self.rpg, self.rota.jobs
        room = rpg.window_requests - len(self.window)
        least = 1 if on_tick else min(len(waiting), _BATCH)
        if room < least and room < rpg.window_requests // 4:
            return
        most_unread = rpg.unread_messages if on_tick else rpg.unread_messages // 2
        lanes = [lane for lane in self.lanes if lane.unread < most_unread and lane.can_send(rpg)]
        batches: dict[Lane, list[Slot]] = {}
        while waiting and room > 0 and lanes:
            lane = self._quickest(lanes, now)
            spare = lane.pace.allowance - len(lane.backlog)
            if spare < least and (spare < 1 or spare < lane.pace.allowance // 2):
                break
            batch = batches.setdefault(lane, [])
            batch.append(lane.reserve(self.rota.take(), rpg, now))
            room, least = room - 1, 1
            if len(batch) == _MOST_BLOCKS:
                lane.send(batches.pop(lane))
                if not lane.can_send(rpg):
                    lanes.remove(lane)
        for lane, batch in batches.items():
            lane.send(batch)

    def race_stragglers(self, now: float) -> None:
        """Sends a job on a second lane too, if its own is holding it up."""
        for slow in self.lanes:
            others = [lane for lane in self.lanes if lane is not slow and lane.can_send(self.rpg)]
            batches: dict[Lane, list[Slot]] = {}
            for slot in (*slow.backlog, *slow.parked) if others else ():
                job, waited = slot.job, now - slot.sent_at
                if slot in slow.backlog:
                    is_late = waited > _PATIENCE_SECONDS
                else:
                    is_late = waited > _PARKED_PATIENCE_SECONDS and not slot.selection.is_current
                if not (is_late and job and job.tickets and len(job.slots) == 1):
                    continue
                lane = self._quickest(others, now)
                if (
                    2 * lane.expected_wait(now) < waited
                    and len(lane.backlog) < lane.pace.allowance
                    and len(batches.get(lane, ())) < _MOST_BLOCKS
                    and len(self.window) < self.rpg.window_requests
                ):
                    batches.setdefault(lane, []).append(lane.reserve(job, self.rpg, now))
            for lane, batch in batches.items():
                lane.send(batch)

    @staticmethod
    def _quickest(lanes: list[Lane], now: float) -> Lane:
        return lanes[0] if len(lanes) == 1 else min(lanes, key=lambda lane: lane.expected_wait(now))
