"""Who may sign on, for how long, and what they may ask for."""

import hashlib
import hmac
from functools import lru_cache

from ..adaptation.model import Port, Site, User
from ..wire.catalogue import USER_ALERT
from ..wire.header import PRODUCT_CODES
from ..wire.product_list import ProductList
from ..wire.request import REPEATS, Selection
from ..wire.response import Reason
from ..wire.sign_on import SignOn


def is_password(given: bytes, password: str) -> bool:
    # Digests have one length, so the time taken does not show the password's either.
    digests = (hashlib.sha256(each).digest() for each in (given, password.encode()))
    return hmac.compare_digest(*digests)


def has_credentials(sign_on: SignOn, user: User | None, port: Port) -> bool:
    """Takes as long whichever part is wrong, and for a user that does not exist."""
    is_user = is_password(sign_on.user_password, user.password if user else "")
    return is_user & is_password(sign_on.port_password, port.password) & (user is not None)


def least_limit(*minutes: float) -> float:
    """0 stands for no limit."""
    return min((each for each in minutes if each), default=0)


def allowed_products(site: Site, user: User) -> frozenset[int] | None:
    return _common_codes(site.rpg.products, user.products)


@lru_cache(maxsize=256)
def _common_codes(
    ours: frozenset[int] | None, theirs: frozenset[int] | None
) -> frozenset[int] | None:
    """Calls share the result: a set of their own could outweigh all the rest of a call."""
    return ours if theirs is None else theirs if ours is None else ours & theirs


@lru_cache(maxsize=1024)
def objection_to(selection: Selection, allowed: frozenset[int] | None) -> Reason | None:
    code = selection.code
    if code not in PRODUCT_CODES:
        return Reason.NO_SUCH_PRODUCT_CODE
    if (
        code == USER_ALERT
        or selection.repeats not in REPEATS
        or selection.interval not in REPEATS
        or (allowed is not None and code not in allowed)
    ):
        return Reason.ILLEGAL_REQUEST
    return None


@lru_cache(maxsize=256)
def listed_for(product_list: ProductList, allowed: frozenset[int] | None) -> bytes:
    """The body of the Product List that a user sees."""
    entries = (each for each in product_list.entries if allowed is None or each.code in allowed)
    return ProductList(tuple(entries)).body()
