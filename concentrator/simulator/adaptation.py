"""The tables of an adaptation file that call a simulated RPG."""

import ipaddress

from .options import LOOPBACK, Options
from .rpg import Rpg


def tables_for(rpg: Rpg) -> str:
    options = rpg.options
    text = ["[rpg]", f"id = {options.rpg_id}", f"source_id = {options.source_id}"]
    for number, line in enumerate(rpg.lines, 1):
        text += ["", f"[link.line{number}]", f"connect = '{_endpoint(options, line.port)}'"]
        text.append(f'link_password = "{options.link_password}"')
        if line.dedicated:
            text.append("class = 1")
        else:
            text.append(f'port_password = "{options.port_password}"')
            text.append(f'user_password = "{options.user_password}"')
    return "\n".join(text)


def _endpoint(options: Options, port: int) -> str:
    address = ipaddress.ip_address(options.interface)
    host = str(address)
    if address.is_unspecified:
        host = LOOPBACK if address.version == 4 else "::1"
    return "tcp:{}:{}".format(host.replace(":", r"\:"), port)
