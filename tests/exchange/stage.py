"""An exchange on an injected clock, between scripted callers and scripted connections."""

import struct
from collections import Counter

from twisted.internet.task import Clock

from concentrator.adaptation.model import Limits, Rpg
from concentrator.exchange.account import Account
from concentrator.exchange.exchange import TICK_SECONDS, Exchange
from concentrator.exchange.pacing import Pace
from concentrator.runtime.histogram import Histogram
from concentrator.runtime.turns import Turns
from concentrator.wire.product import Product
from concentrator.wire.request import Cuts, Request, Selection, When, elevation_parameters
from concentrator.wire.response import Response
from concentrator.wire.status import Availability, Field, GeneralStatus

CUTS = (5, 9, 13)
STATUS = GeneralStatus().with_cuts(CUTS).changed({Field.AVAILABILITY: Availability.AVAILABLE})
LATEST = Selection(19, elevation_parameters(5))
QUERY = "status query"


def dated(second):
    return LATEST._replace(date=1, time=second)


def current(repeats=1, code=19):
    return LATEST._replace(code=code, time=When.CURRENT, repeats=repeats)


def lowest(cuts, repeats=1):
    return current(repeats)._replace(parameters=elevation_parameters(cuts, Cuts.LOWEST))


def make_product(code, sequence, volume=1, elevation=5, payload=b""):
    fields = (code, sequence, volume, 1, volume * 300, 1, volume * 300, elevation, elevation)
    return Product(struct.pack(">h34xhhHiHi4xhh", *fields) + payload)


class Caller:
    def __init__(self, exchange):
        self.exchange = exchange
        self.account = Account(self, Counter())
        self.got = []
        self.has_room = True

    def ask(self, *selections, first=1, high_priority=False):
        for sequence, selection in enumerate(selections, first):
            self.exchange.ask(self.account, Request(selection, sequence, high_priority))
        self.exchange.flush()

    def hang_up(self):
        self.exchange.cancel(self.account, lambda _: True, None)

    @property
    def heard(self):
        """(sequence number, a product's volume and elevation or a response's reason)"""
        return [
            (
                n,
                each.reasons[0]
                if isinstance(each, Response)
                else (each.volume_number, each.elevation),
            )
            for n, each in self.got
        ]

    def offer_product(self, held, request):
        if self.has_room:
            self.got.append((request.sequence, held.product))
        return self.has_room

    def respond(self, response):
        self.got.append((response.sequence, response))


class Connection:
    def __init__(self, stage, dedicated=False, status=STATUS, pace=None):
        self.stage, self.exchange = stage, stage.exchange
        self.counts_strikes = not dedicated
        self.answer_seconds = Histogram(())
        self.messages = []
        self.answers_queries = True
        self.queries_answered = 0
        self.given = set()
        self.redialled = ""
        self.status = status
        self.is_up = True
        self.lane = self.exchange.attach(self, pace or Pace(), status)

    @property
    def requests(self):
        return [request for each in self.messages if each is not QUERY for request in each]

    def send_requests(self, requests):
        self.messages.append(list(requests))

    def send_status_query(self):
        self.messages.append(QUERY)

    def redial(self, why):
        self.redialled = why
        self.drop()

    def drop(self):
        self.is_up = False
        self.exchange.detach(self.lane)

    def give(self, request, **product):
        self.lane.heard_at = self.stage.clock.seconds()
        made = make_product(request.selection.code, request.sequence, **product)
        self.exchange.product_received(self.lane, made)

    def give_all(self):
        """Answers what it has not yet answered this way, and all that it is sent meanwhile."""
        while fresh := [each for each in self.requests if each not in self.given]:
            self.given.update(fresh)
            for request in fresh:
                self.give(request)

    def refuse(self, request, reason, **changes):
        self.lane.heard_at = self.stage.clock.seconds()
        elevation = changes.get("elevation", request.selection.elevation)
        response = Response(reason.mask, request.sequence, request.selection.code, elevation)
        self.exchange.response_received(self.lane, response)

    def report(self, status=None):
        self.status = status or self.status
        self.lane.heard_at = self.stage.clock.seconds()
        self.exchange.status_received(self.lane, self.status)

    def trickle(self):
        """Part of a long product arrives."""
        self.lane.heard_at = self.lane.busy_at = self.stage.clock.seconds()

    def tick(self):
        while self.answers_queries and self.queries_answered < self.messages.count(QUERY):
            self.queries_answered += 1
            self.report()


class Stage:
    def __init__(self, limits=None, **rpg):
        self.clock = Clock()
        settings = Rpg(id=301, source_id=900, **rpg)
        self.exchange = Exchange(self.clock, Turns(self.clock), settings, limits or Limits())
        self.exchange.audience = self
        self.connections = []
        self.bulletins = []
        self.texts = []
        self.exchange.start()

    def caller(self):
        return Caller(self.exchange)

    def connect(self, kind=Connection, **options):
        self.connections.append(kind(self, **options))
        return self.connections[-1]

    def wait(self, seconds, each_tick=lambda: None):
        for _ in range(round(seconds / TICK_SECONDS)):
            self.clock.advance(TICK_SECONDS)
            for connection in self.connections:
                if connection.is_up:
                    connection.tick()
            each_tick()

    def bulletin_changed(self):
        self.bulletins.append((self.exchange.bulletin.status, self.exchange.bulletin.product_list))

    def broadcast(self, held):
        self.texts.append(held.product)

    def shed_until(self, has_room):
        pass
