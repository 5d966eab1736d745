"""Holds docs/adaptation.md to the model."""

import json
import re

import pytest
from attrs import NOTHING, Factory

from concentrator.adaptation.model import TABLES, keys_of
from tests.adaptation.sites import REPOSITORY, warnings_of

REFERENCE = (REPOSITORY / "docs" / "adaptation.md").read_text()


def as_documented(default):
    if default is NOTHING:
        return "required"
    if isinstance(default, Factory):
        return "by kind of port"
    return "unset" if default in (None, "") else f"`{json.dumps(default)}`"


@pytest.mark.parametrize("kind", TABLES)
def test_every_key_is_listed_with_its_default(kind):
    section = re.search(rf"^### `\[{kind}\b.*?(?=^#)", REFERENCE, re.MULTILINE | re.DOTALL)[0]
    rows = re.findall(r"^\| `(\w+)` \| (.*?) \|", section, re.MULTILINE)
    keys = keys_of(TABLES[kind])
    assert dict(rows) == {key: as_documented(each.default) for key, each in keys.items()}


def test_the_smallest_site_loads(tmp_path):
    assert warnings_of(tmp_path, re.search("```toml\n(.*?)```", REFERENCE, re.DOTALL)[1]) == []
