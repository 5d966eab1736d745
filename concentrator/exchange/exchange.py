"""Takes requests from callers and answers from links, and keeps the time."""

import time
from collections.abc import Callable
from math import inf

from ..adaptation.model import MEGABYTE, Limits, Rpg
from ..runtime.clock import Alarm, Clock
from ..runtime.turns import Turns
from ..wire.catalogue import FREE_TEXT
from ..wire.header import PRODUCT_CODES
from ..wire.product import Product
from ..wire.product_list import ProductList
from ..wire.request import Request
from ..wire.response import Reason, Response
from ..wire.status import GeneralStatus
from .account import Account
from .bulletin import Bulletin
from .desk import Desk
from .dispatcher import Dispatcher
from .job import DONE, OPEN, SETTLED, Answer, Job, expiry
from .lane import Lane, Slot
from .pacing import Pace
from .parties import Audience, Carrier
from .progress import is_invalid
from .shelf import Shelf
from .store import Held, Store

TICK_SECONDS = 0.25
_SWEEP_SECONDS = 5
_MOST_FRUITLESS_SENDINGS = 8


class Exchange:
    audience: Audience

    def __init__(self, clock: Clock, turns: Turns, rpg: Rpg, limits: Limits) -> None:
        self._clock = clock
        self._rpg = rpg
        self._shelf = Shelf(rpg.cache_seconds)
        self._dispatcher = Dispatcher(rpg)
        self._waiting = self._dispatcher.rota.jobs
        self._desk = Desk(limits, self._shelf, self._dispatcher.rota, turns)
        self._ticker = Alarm(clock)
        self._outage_alarm = Alarm(clock)
        self._swept_at = clock.seconds()
        self.bulletin = Bulletin(rpg.products)
        self.store = Store()
        self.in_outage = False
        self.newest_product_at = 0
        """When the RPG made the newest product that it has sent, in seconds since 1970."""

    @property
    def waiting_jobs(self) -> int:
        return len(self._waiting)

    @property
    def is_empty(self) -> bool:
        dispatcher = self._dispatcher
        tables = (self._desk.open_jobs, self._shelf, self._waiting, dispatcher.window)
        return not any((*tables, *(lane.slots for lane in dispatcher.lanes), self.store.held_bytes))

    def start(self) -> None:
        self._ticker.set(TICK_SECONDS, self._tick)
        self._outage_alarm.set(self._rpg.outage_seconds, self._declare_outage)

    def stop(self) -> None:
        self._ticker.clear()
        self._outage_alarm.clear()

    def configure(self, rpg: Rpg, limits: Limits) -> None:
        if rpg.id != self._rpg.id:
            self._shelf.evict_until(lambda: False)
        self._rpg = self._dispatcher.rpg = rpg
        self._desk.limits = limits
        self._shelf.cache_seconds = rpg.cache_seconds
        self._publish(self.bulletin.offer_only(rpg.products))

    # From callers.

    def ask(self, account: Account, request: Request) -> None:
        """Call `flush` after the last of a batch."""
        if self.in_outage:
            self._desk.turn_down(account, request, Reason.UNAVAILABLE)
        else:
            self._desk.ask(account, request, self.bulletin.status, self._clock.seconds())

    def flush(self) -> None:
        if self._waiting:
            self._dispatcher.dispatch(self._clock.seconds())

    def cancel(
        self, account: Account, chosen: Callable[[Request], bool], why: Reason | None
    ) -> None:
        """With a reason, each open request that is chosen gets a response."""
        self._desk.cancel(account, chosen, why)

    # From links.

    def attach(self, carrier: Carrier, pace: Pace, status: GeneralStatus) -> Lane:
        lane = Lane(carrier, pace, self._dispatcher.window, self._clock.seconds())
        self._dispatcher.lanes.append(lane)
        self._outage_alarm.clear()
        self.in_outage = False
        if not carrier.counts_strikes:
            # A dedicated line hangs up unless it gets a routine list. An empty one serves.
            lane.send(())
        self.status_received(lane, status)
        return lane

    def detach(self, lane: Lane) -> None:
        self._dispatcher.lanes.remove(lane)
        self.bulletin.forget(lane)
        self._take_back(lane, self._clock.seconds())
        if not self._dispatcher.lanes and self._ticker.is_set:
            self._outage_alarm.set(self._rpg.outage_seconds, self._declare_outage)
        self.flush()

    def status_received(self, lane: Lane, status: GeneralStatus) -> None:
        lane.status_received(self._clock.seconds())
        self._publish(self.bulletin.status_from(lane, status))
        self.flush()

    def list_received(self, product_list: ProductList) -> None:
        self._publish(self.bulletin.list_from_rpg(product_list))

    def product_received(self, lane: Lane, product: Product) -> None:
        now = self._clock.seconds()
        if product.generated_at > self.newest_product_at:
            # An RPG whose clock runs ahead must not hide that later products are stale.
            self.newest_product_at = min(product.generated_at, int(time.time()))
        slot = lane.slots.get(product.sequence)
        if slot and slot.selection.code == product.code:
            job = self._note_answer(slot, True, 1, now)
            if job and (not job.progress or job.progress.admits_product(product, slot.sending)):
                if held := self._hold(product):
                    self._pass_on(job, held, now)
                else:
                    self._desk.end(job, Reason.NARROWBAND_LOADSHED)
            self._release_if_spent(slot)
        elif product.code == FREE_TEXT:
            is_news = self.bulletin.is_news(lane.number, product, now)
            if is_news and (held := self._hold(product)):
                self.audience.broadcast(held)

    def response_received(self, lane: Lane, response: Response) -> None:
        now = self._clock.seconds()
        slot = lane.slots.get(response.sequence)
        if not slot or (response.about in PRODUCT_CODES and response.about != slot.selection.code):
            return
        spent = inf if is_invalid(response) else response.is_final
        job = self._note_answer(slot, not response.is_final, spent, now)
        if job and (not job.progress or job.progress.admits_response(response, slot.sending)):
            self._pass_on(job, response, now)
        self._release_if_spent(slot)

    def _note_answer(self, slot: Slot, is_valid: bool, spent: float, now: float) -> Job | None:
        slot.lane.answered(slot, is_valid, now)
        slot.answers_left = slot.answers_left - spent if spent < slot.answers_left else 0
        if slot.answers_left:
            slot.lane.renew(slot, self._rpg, now)
        job = slot.job
        if job and len(job.slots) > 1:
            for loser in [other for other in job.slots if other is not slot]:
                if loser.sending < slot.sending:
                    loser.lane.lost_race(loser, now)
                self._disown(loser)
        return job

    def _pass_on(self, job: Job, answer: Answer, now: float) -> None:
        if not job.progress:
            stage = DONE if isinstance(answer, Held) or answer.is_final else OPEN
        elif job.progress.is_complete:
            stage = DONE
        else:
            is_settled = job.progress.is_settled or job.stage is SETTLED
            stage = SETTLED if is_settled else OPEN
        if stage is not DONE:
            job.fruitless_sendings = 0
            job.expires_at = expiry(job.selection, self._rpg.volume_seconds, now)
        self._shelf.record(job, answer, now)
        self._desk.hand_out(job, answer, stage)

    def _release_if_spent(self, slot: Slot) -> None:
        if not slot.answers_left:
            job = self._disown(slot)
            slot.lane.release(slot)
            if job:
                self._send_again(job)
                self._count_fruitless(job)
        self.flush()

    def _hold(self, product: Product) -> Held | None:
        held, store = Held(product, self.store), self.store
        limit = max(self._desk.limits.held_megabytes * MEGABYTE, held.size)
        if store.held_bytes > limit:
            self._shelf.evict_until(lambda: store.held_bytes <= limit)
            self.audience.shed_until(lambda: store.held_bytes <= limit)
        return held if store.held_bytes <= limit else None

    def _disown(self, slot: Slot) -> Job | None:
        job, slot.job = slot.job, None
        if job:
            job.slots.remove(slot)
            slot.lane.wanted -= job.stage is OPEN
        return job

    def _take_back(self, lane: Lane, now: float) -> None:
        """The request that may have ended the connection takes the blame, and goes last.

        If the only connection was asked and answered nothing, all that wait are in doubt.
        """
        rota, slot_in_hand = self._dispatcher.rota, lane.ended()
        suspect = slot_in_hand.job if slot_in_hand else None
        was_barren = bool(lane.backlog) and not lane.answers and not self._dispatcher.lanes
        for slot in list(lane.slots.values()):
            if job := self._disown(slot):
                if slot in lane.parked:
                    job.ignored_seconds += now - slot.sent_at
                if not job.slots:
                    self._send_again(job, is_owed=job is not suspect)
            lane.release(slot)
        if suspect:
            rota.put_last(suspect)
        for job in list(rota.jobs) if was_barren else rota.jobs & {suspect}:
            self._count_fruitless(job)

    def _count_fruitless(self, job: Job) -> None:
        job.fruitless_sendings += 1
        if job.stage is OPEN and job.fruitless_sendings >= _MOST_FRUITLESS_SENDINGS:
            self._desk.end(job, Reason.UNAVAILABLE)

    def _send_again(self, job: Job, is_owed: bool = True) -> None:
        if job.stage is not OPEN or not job.tickets:
            self._desk.end(job)
        else:
            for ticket in job.tickets:
                self._dispatcher.rota.add(ticket, is_owed)

    def _publish(self, is_changed: bool) -> None:
        if is_changed:
            self.audience.bulletin_changed()

    def _declare_outage(self) -> None:
        self.in_outage = True
        self._shelf.evict_until(lambda: False)
        self._publish(self.bulletin.lose_rpg())
        for job in list(self._desk.open_jobs):
            self._desk.end(job, Reason.UNAVAILABLE)

    def _tick(self) -> None:
        self._ticker.set(TICK_SECONDS, self._tick)
        now, rpg, dispatcher = self._clock.seconds(), self._rpg, self._dispatcher
        self._shelf.expire(now)
        dispatcher.window.forget_before(now - rpg.window_seconds)
        for lane in list(dispatcher.lanes):
            if why := lane.look_after(rpg, now, TICK_SECONDS):
                lane.carrier.redial(why)
            else:
                self._give_up_ignored(lane, now)
        if now - self._swept_at >= min(_SWEEP_SECONDS, rpg.volume_seconds / 4):
            self._swept_at = now
            self._expire_slots(now)
        dispatcher.race_stragglers(now)
        dispatcher.dispatch(now, on_tick=True)

    def _give_up_ignored(self, lane: Lane, now: float) -> None:
        for slot in (*lane.backlog, *lane.parked):
            job = slot.job
            if not job or job.progress:
                continue
            is_overdue = now - slot.sent_at + job.ignored_seconds >= self._rpg.answer_seconds
            if is_overdue and all(each.lane.is_ignored(each, now) for each in job.slots):
                self._desk.end(job, Reason.UNAVAILABLE)

    def _expire_slots(self, now: float) -> None:
        for lane in self._dispatcher.lanes:
            for slot in list(lane.slots.values()):
                if (job := slot.job) and min(job.expires_at, slot.expires_at) <= now:
                    is_over = job.progress is not None and job.progress.may_have_ended
                    self._desk.end(job, None if is_over else Reason.UNAVAILABLE)
                if slot.expires_at <= now:
                    lane.release(slot)
