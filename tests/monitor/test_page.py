"""The status page in a real browser."""

import re
from contextlib import ExitStack

from concentrator.monitor.page import CALLS_PER_PAGE
from tests.monitor.browser import browser_tab
from tests.monitor.operating import needs
from tests.rig import LOOPBACK, eventually

MARKUP = "<img src=x>&amp;'</a>"


@needs("chromium")
def test_the_page_shows_the_site_and_keeps_itself_fresh(rig, tmp_path):
    odd = rig.add_port(f'"{MARKUP}"', max_calls=1)
    rig.add_port("off", enabled=False)
    rig.add_device("absent", rig.folder / "<b>absent")
    rig.tables["port.wan"]["max_calls"] = 1000
    rig.tables["user.612"]["name"] = MARKUP
    rig.start()
    address = f"http://{LOOPBACK}:{rig.web_port}/"
    with browser_tab(tmp_path) as tab:
        tab.send("Page.navigate", url=address)
        eventually(lambda: tab.texts("#calls"), 60)
        assert tab.texts(".port b") == ["wan", MARKUP, "off", "absent"]
        assert "available" in tab.texts("#radar dd")
        assert tab.texts("#links .badge") == ["up"]
        tab.value_of("window.isFirstLoad = true")

        with ExitStack() as calls:
            calls.enter_context(rig.call(port=odd))
            for _ in range(CALLS_PER_PAGE):
                calls.enter_context(rig.call())
            eventually(lambda: "page 1 of 2" in tab.texts("nav")[0])
            assert tab.value_of("window.isFirstLoad")
            assert len(tab.texts("#calls tbody tr")) == CALLS_PER_PAGE
            states = [text.split()[-1] for text in tab.texts(".port span")]
            assert states == ["busy", "full", "disabled", "down"]
            tiles = "[...document.querySelectorAll('.port')]"
            colours = tab.value_of(f"{tiles}.map(e => getComputedStyle(e).backgroundColor)")
            assert len(set(colours)) == len(states)

            tab.click("nav a")
            eventually(lambda: tab.texts("#calls td:first-child") == ["1"])
            tab.click(".port.full")
            eventually(lambda: tab.texts("#calls h2") == [f"Calls on {MARKUP}"])
            _, port, user, _, left, *_ = eventually(lambda: tab.texts("#calls td"))
            assert (port, user) == (MARKUP, f"612 {MARKUP}")
            assert re.fullmatch(r"5\d:\d\d|60:00", left)

        assert tab.texts("img, #stale") == []
        # A breach of the page's security policy would be in this log.
        assert tab.events("Log.entryAdded") + tab.events("Runtime.exceptionThrown") == []
        loaded = {each["request"]["url"] for each in tab.events("Network.requestWillBeSent")}
        assert {url.partition("?")[0] for url in loaded} - {"data:,"} == {address}

        rig.stop()
        eventually(lambda: tab.texts("#stale"))
        assert len(tab.texts(".port")) == len(states)
