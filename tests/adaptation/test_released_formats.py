import tomllib
from pathlib import Path

from concentrator.adaptation.endpoint import Endpoint
from concentrator.adaptation.loader import load
from concentrator.adaptation.model import keys_of

FORMAT_1 = Path(__file__).with_name("format_1.toml")


def as_written(value):
    if isinstance(value, frozenset | tuple):
        return sorted(value)
    return str(value) if isinstance(value, Path) else value


def test_format_1_is_read_whole():
    site, written = load(FORMAT_1).site, tomllib.loads(FORMAT_1.read_text())
    tables = [(getattr(site, kind), written[kind]) for kind in ("limits", "rpg", "monitor")]
    for kind in ("link", "port", "user"):
        loaded = getattr(site, f"{kind}s").values()
        tables += zip(loaded, written[kind].values(), strict=True)
    for table, keys in tables:
        for key, value in keys.items():
            read = getattr(table, keys_of(type(table))[key].name)
            if isinstance(read, Endpoint):
                assert read.get("port") in value.split(":")
            else:
                assert as_written(read) == value
