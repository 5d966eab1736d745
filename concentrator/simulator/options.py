"""How a simulated RPG is set up, and what it counts."""

from attrs import define, field, frozen

from ..wire.compression import Method

LOOPBACK = "127.0.0.1"
FIRST_PORT = 4490
LINK_PASSWORD = "simlink"
PORT_PASSWORD = "SIM1"
USER_PASSWORD = "SIMUSR"


@frozen(kw_only=True)
class Options:
    rpg_id: int = 301
    source_id: int = 900
    """The one user that may sign on."""
    link_password: str = field(default=LINK_PASSWORD, repr=False)
    port_password: str = field(default=PORT_PASSWORD, repr=False)
    user_password: str = field(default=USER_PASSWORD, repr=False)
    privileged: bool = False
    interface: str = LOOPBACK
    bits_per_second: int = 0
    """The speed that each line starts with; 0 for no limit."""
    connect_minutes: float = 60
    """The time limit that each Class 2 line starts with; 0 for none."""
    compression: Method = Method.NONE
    packing: bool = False
    """Whether small messages that wait together share a packet."""
    volume_seconds: float = 300
    """With 0, a volume scan starts only when asked for."""
    lockout_seconds: float = 30
    """How long a line refuses everyone after a wrong login."""
    dedicated_greeting_seconds: float = 4


@define
class Counters:
    """Totals over all lines."""

    sign_ons: int = 0
    """Accepted ones. The login to a dedicated line counts as one."""
    request_blocks: int = 0
    products_sent: int = 0
    strike_outs: int = 0
    """Hang-ups for three invalid request messages in a row."""
    messages_lost: int = 0
    """Dropped from a full queue."""
    unanswered: int = 0
    """Request blocks whose first answer has not begun to leave."""
    most_unanswered: int = 0
