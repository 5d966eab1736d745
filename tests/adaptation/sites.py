"""A small good site, and ways to load a variation of it."""

from pathlib import Path

import pytest

from concentrator.adaptation.loader import load
from concentrator.adaptation.problems import AdaptationError

REPOSITORY = Path(__file__).resolve().parents[2]

GOOD = """\
[rpg]
id = 301
source_id = 900

[link.one]
connect = "tcp:127.0.0.1:4490"
link_password = "uplinkword"
port_password = "Qx7"
user_password = "Zq81k"

[port.wan]
listen = "tcp:4505:interface=127.0.0.1"
password = "Wv3"
link_password = "downlinkword"

[user.612]
name = "Café “Météo”"
password = "Jy55"
"""
PASSWORDS = ("uplinkword", "Qx7", "Zq81k", "Wv3", "downlinkword", "Jy55")


def save(folder, content, name="site.toml"):
    path = folder / name
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    path.chmod(0o600)
    return path


def site_of(folder, content):
    return load(save(folder, content)).site


def said(folder, problems):
    return [str(problem).replace(f"{folder}/", "") for problem in problems]


def warnings_of(folder, content):
    return said(folder, load(save(folder, content)).warnings)


def errors_of(folder, content):
    with pytest.raises(AdaptationError) as raised:
        load(save(folder, content))
    return said(folder, (each for each in raised.value.problems if not each.is_warning))


def in_table(heading, lines):
    """The good site with more lines at the top of one table."""
    assert heading in GOOD
    return GOOD.replace(heading, f"{heading}\n{lines}")
