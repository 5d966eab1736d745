import csv
import hashlib
import zlib

import pytest

from concentrator.wire.catalogue import product_name
from concentrator.wire.header import PRODUCT_CODES, Header, WireError
from concentrator.wire.level3 import LARGEST_FILE, unwrap
from concentrator.wire.product import Product
from concentrator.wire.status import GeneralStatus
from tests.shared_data import SHARED, needs_shared
from tests.wire.pieces import HEADING, message_of, wrappings

MESSAGE = message_of(50_001)
WRAPPED = wrappings(MESSAGE)


@pytest.mark.parametrize("wrapping", WRAPPED)
def test_every_wrapping_gives_the_message(wrapping):
    assert unwrap(WRAPPED[wrapping]) == MESSAGE


@pytest.mark.parametrize("wrapping", WRAPPED)
def test_a_file_cut_short_is_refused(wrapping):
    with pytest.raises(WireError, match="cut short"):
        unwrap(WRAPPED[wrapping][:-20])


@pytest.mark.parametrize(
    "content",
    [b"", b"The radar is down for maintenance until noon.", b"\x78\x9c" + b"\xff" * 30],
    ids=["empty", "text", "corrupt"],
)
def test_what_is_no_message_is_refused(content):
    with pytest.raises(WireError):
        unwrap(HEADING + content)


def test_inflation_is_bounded():
    with pytest.raises(WireError, match="too large"):
        unwrap(zlib.compress(bytes(LARGEST_FILE // 10)) * 11)
    with pytest.raises(WireError, match="too many parts"):
        unwrap(zlib.compress(b"") * 5000)


@needs_shared
def test_every_real_file_gives_the_hash_in_the_index():
    folder = SHARED / "data" / "level3"
    rows = list(csv.DictReader((folder / "index.tsv").read_text().splitlines(), delimiter="\t"))
    assert {folder / row["file"] for row in rows} == set(folder.glob("*/*"))
    for row in rows:
        content = (folder / row["file"]).read_bytes()
        if not row["sha256_of_message"]:
            with pytest.raises(WireError):
                unwrap(content)
            continue
        message = unwrap(content)
        assert hashlib.sha256(message).hexdigest() == row["sha256_of_message"], row["file"]
        assert Header.decode(message).code == int(row["code"])
        if int(row["code"]) in PRODUCT_CODES:
            assert Product(message).volume_started_at > 1_000_000_000
            assert product_name(int(row["code"])) != product_name(PRODUCT_CODES[-1])
        else:
            assert GeneralStatus.decode(message).cuts[0] == 5
