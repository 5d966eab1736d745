import io
import os
import sys

import pytest
from metpy.io import Level3File

from concentrator.cli.fetch_products import Wish, save
from concentrator.cli.main import main
from concentrator.simulator import Cable, ModemPair, Offer, Volume, read_folder
from concentrator.simulator.symbology import assemble, text_page
from concentrator.wire.compression import Method
from concentrator.wire.product import Product
from concentrator.wire.product_list import ProductList
from concentrator.wire.response import Reason
from tests.background import plugged_in, running_rpg
from tests.client.relay import modem_relay, serial_relay, tls_relay
from tests.client.scripted import FROM_RPG, GREETING, HANG_UP, NOW, Script, product, response
from tests.shared_data import SHARED, needs_shared

PASSWORDS = {"PASSWORD": "SIMUSR", "PORT_PASSWORD": "SIM1", "LINK_PASSWORD": "simlink"}


@pytest.fixture
def fetch(tmp_path, monkeypatch, capsys):
    for name, password in PASSWORDS.items():
        monkeypatch.setenv(f"CONCENTRATOR_{name}", password)

    def run(*words):
        status = main(["fetch", "--user", "900", "--out", str(tmp_path / "out"), *map(str, words)])
        shown = "".join(capsys.readouterr())
        assert not any(os.environ.get(f"CONCENTRATOR_{name}", "\0") in shown for name in PASSWORDS)
        return status, shown, sorted((tmp_path / "out").glob("*"))

    return run


@pytest.fixture
def fetch_script(fetch, monkeypatch):
    def run(steps, *words):
        monkeypatch.setattr("concentrator.cli.fetch.open_line", lambda *_: Script(*steps))
        return fetch("--device", "unused", *words)

    return run


def to(rpg):
    return "--connect", f"127.0.0.1:{rpg.lines[0].port}"


def codes_in(files):
    return sorted(Level3File(str(file)).header.code for file in files)


def test_saved_products_open_in_metpy(fetch):
    with running_rpg(compression=Method.ZLIB) as rpg:
        status, shown, files = fetch(*to(rpg), "94@1.5", "37", "19", "37")
    assert (status, codes_in(files)) == (0, [19, 37, 94])
    assert Level3File(str(files[-1])).metadata["el_angle"] == pytest.approx(1.5)
    assert "RPG 301 for 60 min" in shown and "precipitation" in shown


@needs_shared
def test_real_products_open_in_metpy(fetch):
    source, _ = read_folder(SHARED / "data/level3/ktlx", lambda *_: None)
    with running_rpg(source) as rpg:
        status, _, files = fetch(*to(rpg), "94@0.5", "99@0.9", "37", "58")
    assert (status, codes_in(files)) == (0, [37, 58, 94, 99])


def test_all_cuts(fetch):
    with running_rpg() as rpg:
        status, _, files = fetch(*to(rpg), "19@all")
    assert (status, codes_in(files)) == (0, [19] * 5)


def test_an_rpg_sends_no_product_list(fetch):
    with running_rpg() as rpg:
        status, shown, _ = fetch(*to(rpg), "--override")
    assert status == 0 and "No product list came" in shown and "override was refused" in shown


def test_a_product_list_is_shown_in_words(fetch_script):
    status, shown, _ = fetch_script([GREETING, ProductList.of_codes([37], 5).encode(FROM_RPG)])
    assert status == 0 and "37  composite reflectivity" in shown


def test_one_refusal_fails_the_command_but_not_the_other_products(fetch):
    with running_rpg() as rpg:
        status, shown, files = fetch(*to(rpg), "48", "37")
    assert (status, codes_in(files)) == (1, [37])
    assert "Refused 48 VAD wind profile: unavailable (bit 10)" in shown


@pytest.mark.parametrize(
    ("name", "words"),
    [("PASSWORD", "port password is wrong"), ("LINK_PASSWORD", "link password or the framing")],
)
def test_a_wrong_password_is_explained(fetch, monkeypatch, name, words):
    monkeypatch.setenv(f"CONCENTRATOR_{name}", "WRONG")
    with running_rpg() as rpg:
        status, shown, _ = fetch(*to(rpg), "37")
    assert status == 1 and words in shown


def test_free_text_and_a_wait_for_the_next_volume_are_shown(fetch_script):
    notice = assemble(Offer(75), Volume(0, NOW), text_page("[red]Back\x1b[2J at noon")).message
    wait = response(Reason.AVAILABLE_NEXT_VOLUME_SCAN, 19, 1)
    status, shown, files = fetch_script([GREETING, wait, notice, product()], "19", "--volumes", 1)
    assert (status, len(files)) == (0, 2)
    assert r"[red]Back\x1b[2J at noon" in shown and "Waiting for 19" in shown


def test_a_torn_product_leaves_no_file(fetch_script):
    status, shown, files = fetch_script([GREETING, product()[:200], HANG_UP], "19@-0.2")
    assert (status, files) == (1, [])
    assert "Not received: 19 base reflectivity at -0.2" in shown and "hung up" in shown


def test_a_terminal_gets_a_progress_bar(fetch_script, monkeypatch):
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setenv("TERM", "xterm")
    _, shown, _ = fetch_script([GREETING, product()[:200], HANG_UP], "19")
    assert "200/420 bytes" in shown


def test_passwords_are_asked_for_only_on_a_terminal(fetch_script, monkeypatch):
    monkeypatch.delenv("CONCENTRATOR_PORT_PASSWORD")
    monkeypatch.setattr(sys, "stdin", io.StringIO())
    status, shown, _ = fetch_script([GREETING], "--timeout", 1)
    assert status == 1 and "set CONCENTRATOR_PORT_PASSWORD" in shown
    prompts = []
    monkeypatch.setattr(sys.stdin, "isatty", lambda: True)
    monkeypatch.setattr("getpass.getpass", lambda prompt: prompts.append(prompt) or "SIM1")
    assert fetch_script([GREETING, product()], "19")[0] == 0
    assert prompts == ["Port password: "]


def test_over_tls(fetch, tmp_path):
    with running_rpg() as rpg, tls_relay(tmp_path, rpg.lines[0].port) as (port, pem):
        status, _, files = fetch("--connect", f"127.0.0.1:{port}", "--ca-file", pem, "37")
    assert (status, codes_in(files)) == (0, [37])


@pytest.mark.parametrize(
    ("equipment", "relay", "words"),
    [(Cable, serial_relay, ["--baud", 14_400]), (ModemPair, modem_relay, ["--dial", "555-0142"])],
)
def test_over_a_device(fetch, tmp_path, equipment, relay, words):
    with (
        running_rpg() as rpg,
        plugged_in(equipment, tmp_path) as (near, far),
        relay(far, rpg.lines[0].port),
    ):
        status, _, files = fetch("--device", near, "--framing", "tcm", *words, "37")
    assert (status, codes_in(files)) == (0, [37])


@pytest.mark.parametrize("word", ["N0Q", "5", "94@", "94@0,5", "94@99", "94@nan"])
def test_a_bad_product_is_a_usage_error(fetch, capsys, word):
    with pytest.raises(SystemExit, match="2"):
        fetch("--device", "unused", word)
    assert word in capsys.readouterr().err


def test_mistakes_are_found_before_calling(fetch, tmp_path):
    assert "--tls needs --connect" in fetch("--device", "unused", "--tls")[1]
    (tmp_path / "out").write_text("in the way")
    assert "it is not a folder" in fetch("--device", "unused", "37")[1]


def test_a_bare_elevation_product_means_the_lowest_cut():
    assert Wish.parse("94").selection([9, 3, 15], None).elevation == 3


def test_a_file_is_replaced_only_by_the_same_product(tmp_path):
    messages = product(sequence=1), product(sequence=2), product(size=302)
    names = [save(Product(message), 301, tmp_path).name for message in messages]
    assert names == ["301_19_0.5_20231114_221320.nids"] * 2 + ["301_19_0.5_20231114_221320-2.nids"]
