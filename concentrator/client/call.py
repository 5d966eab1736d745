"""One call, from the user's side."""

import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Self

from ..wire.framing import Framing
from ..wire.header import PRODUCT_CODES, Envelope, Header, MessageCode, WireError
from ..wire.product import Product
from ..wire.product_list import ProductList
from ..wire.request import Request, Selection, encode_requests
from ..wire.response import Response
from ..wire.sign_on import MoreTime, SignOn
from ..wire.status import Field, GeneralStatus
from .channel import Channel, Patience
from .credentials import Credentials
from .errors import CallError, HungUp, Refused, TimedOut
from .framers import Progress
from .line import Line
from .requests import Answer, OpenRequests

Message = GeneralStatus | ProductList | Product | Response

_BLOCKS_PER_MESSAGE = 32
_MOST_SET_ASIDE = 256
_GRACE_SECONDS = 1


class Call:
    """Keep-alives are answered only while a method waits."""

    def __init__(
        self, channel: Channel, user: int, timeout: float, clock: Callable[[], float]
    ) -> None:
        self._channel = channel
        self._user = user
        self._timeout = timeout
        self._clock = clock
        self._open = OpenRequests()
        self._set_aside: deque[Answer] = deque()
        self.rpg_id = 0
        self.status = GeneralStatus()
        self.product_list: ProductList | None = None
        self.override_refused = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.hang_up()

    @property
    def open_requests(self) -> list[Request]:
        return list(self._open)

    def sign_on(self, credentials: Credentials, override: bool) -> None:
        self._channel.log_in(credentials.link_password, self._patience(None))
        passwords = credentials.password.encode(), credentials.port_password.encode()
        self._channel.send(SignOn(*passwords, override).encode(self._envelope()))
        patience = self._patience(None)
        # On a direct line, products for the last user may still be arriving.
        while not isinstance(message := self._next(patience, "General Status"), GeneralStatus):
            if isinstance(message, Response) and message.about == MessageCode.SIGN_ON:
                raise Refused("the sign-on", message)
            if isinstance(message, Response) and message.about == MessageCode.MORE_TIME:
                self.override_refused = True
        self._check_still_up()

    def wait_for_product_list(self, timeout: float = _GRACE_SECONDS) -> ProductList | None:
        """A concentrator sends one with its greeting. An RPG since Build 12 sends none."""
        patience = self._patience(timeout)
        with suppress(TimedOut):
            while self.product_list is None:
                self._put_aside(self._next(patience, "Product List"))
        return self.product_list

    def refresh_status(self) -> GeneralStatus:
        self._channel.send(self._envelope().wrap(MessageCode.PRODUCT_LIST))
        return self._await_status(self._patience(None))

    def ask_for_more_time(self, minutes: int) -> GeneralStatus:
        """0 asks for all that the user may have. Raises Refused without the privilege."""
        before = self.status[Field.CONNECT_MINUTES]
        self._channel.send(MoreTime(minutes).encode(self._envelope()))
        # An RPG grants the time without a word.
        self.refresh_status()
        # That status may have left before the question arrived.
        patience = self._patience(_GRACE_SECONDS)
        with suppress(TimedOut):
            while self.status[Field.CONNECT_MINUTES] == before:
                self._await_status(patience)
        return self.status

    def request(self, *selections: Selection, high_priority: bool = False) -> list[Request]:
        requests = [self._open.add(each, high_priority, self.status.cuts) for each in selections]
        for at in range(0, len(requests), _BLOCKS_PER_MESSAGE):
            batch = requests[at : at + _BLOCKS_PER_MESSAGE]
            self._channel.send(encode_requests(batch, self._envelope()))
        return requests

    def answers(self, timeout: float | None = None) -> Iterator[Answer]:
        """Every product and response, asked for or not, until no request is open.

        The timeout runs from the last answer, or the last byte of a product under way.
        """
        patience = self._patience(timeout)
        while self._set_aside or self._open:
            if not self._set_aside:
                self._put_aside(self._next(patience, "answer"))
                continue
            answer = self._set_aside.popleft()
            yield answer
            if answer.request:
                patience.renew()

    def fetch(self, selection: Selection, timeout: float | None = None) -> Product:
        """A request's first product. Other answers are left for `answers`. Raises Refused."""
        (request,) = self.request(selection)
        patience = self._patience(timeout)
        while True:
            answer = self._put_aside(self._next(patience, "answer"))
            if answer and answer.request is request:
                self._set_aside.pop()
                if isinstance(answer.content, Product):
                    return answer.content
                if answer.content.is_final:
                    raise Refused(f"product {selection.code}", answer.content)

    def receive(self, timeout: float | None = None) -> Message:
        """The next message of any kind. After a Commanded Disconnect, it raises HungUp."""
        if self._set_aside:
            return self._set_aside.popleft().content
        message = self._next(self._patience(timeout), "message")
        if isinstance(message, Product | Response):
            self._open.match(message)
        return message

    def hang_up(self) -> None:
        self._channel.close()

    def _await_status(self, patience: Patience) -> GeneralStatus:
        while not isinstance(message := self._next(patience, "General Status"), GeneralStatus):
            if isinstance(message, Response) and message.about == MessageCode.MORE_TIME:
                raise Refused("more connect time", message)
            self._put_aside(message)
        return message

    def _put_aside(self, message: Message) -> Answer | None:
        if not isinstance(message, Product | Response):
            return None
        if len(self._set_aside) == _MOST_SET_ASIDE:
            raise CallError(f"{_MOST_SET_ASIDE} products and responses are waiting to be read")
        self._set_aside.append(self._open.match(message))
        return self._set_aside[-1]

    def _next(self, patience: Patience, awaited: str) -> Message:
        self._check_still_up()
        try:
            while (data := self._channel.receive(patience)) is not None:
                if message := self._decode(data):
                    return message
        except WireError as error:
            self.hang_up()
            raise HungUp(f"the other end broke the protocol: {error}") from None
        raise TimedOut(f"no {awaited} came within {patience.seconds:g} s")

    def _decode(self, data: bytes) -> Message | None:
        header = Header.decode(data)
        if header.code in PRODUCT_CODES:
            return Product(data)
        match header.code:
            case MessageCode.RESPONSE:
                return Response.decode(data)
            case MessageCode.GENERAL_STATUS:
                self.rpg_id, self.status = header.source, GeneralStatus.decode(data)
                return self.status
            case MessageCode.PRODUCT_LIST:
                self.product_list = ProductList.decode(data)
                return self.product_list
        return None

    def _check_still_up(self) -> None:
        if self.status.is_commanded_disconnect:
            raise HungUp("the other end ended the call with Commanded Disconnect")

    def _patience(self, timeout: float | None) -> Patience:
        return Patience(self._timeout if timeout is None else timeout, self._clock)

    def _envelope(self) -> Envelope:
        return Envelope(self._user, self.rpg_id, time.time())


def open_call(
    line: Line,
    credentials: Credentials,
    framing: Framing = Framing.TCM,
    *,
    override: bool = False,
    timeout: float = 60,
    on_progress: Callable[[Progress], object] | None = None,
    clock: Callable[[], float] = time.monotonic,
) -> Call:
    """Signs on. The call takes the line over, and closes it if signing on fails."""
    call = Call(Channel(line, framing, on_progress), credentials.user, timeout, clock)
    try:
        credentials.check(framing)
        call.sign_on(credentials, override)
    except BaseException:
        call.hang_up()
        raise
    return call
