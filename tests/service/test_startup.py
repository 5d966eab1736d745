"""Starting a real twistd, in each way that a site might."""

import os
import signal
import socket
import sys
from pathlib import Path

import pytest
from twisted.internet import reactor

from concentrator.client import CallError, wanted
from concentrator.ports.listeners import ListenError
from concentrator.service import Concentrator
from tests.background import in_reactor
from tests.monitor.operating import await_dismissal, is_listening
from tests.rig import BIN, LOOPBACK, Rig, eventually

RUNNERS = {
    "foreground": (BIN / "twistd", "-n", "--pidfile="),
    "daemon": (BIN / "twistd",),
    "twist": (BIN / "twist",),
}
# Does what systemd does for a socket unit: descriptor 3, and the variables that describe it.
ACTIVATE = """
import os, sys
os.dup2(int(sys.argv[1]), 3)
os.environ |= {"LISTEN_PID": str(os.getpid()), "LISTEN_FDS": "1", "LISTEN_FDNAMES": "wan"}
os.execv(sys.argv[2], sys.argv[2:])
"""


def failure_of(rig, runner="foreground"):
    before = len(rig.log)
    rig.launch(RUNNERS[runner])
    assert rig.process.wait(60) == 1
    *causes, last = rig.log[before:].splitlines()
    assert last == "concentrator: not started"
    (cause,) = [line for line in causes if ": warning: " not in line]
    return cause


@pytest.mark.parametrize("runner", RUNNERS)
def test_a_failure_to_start_is_told_plainly(rig, runner):
    with socket.create_server((LOOPBACK, rig.web_port)):
        assert failure_of(rig, runner) == (
            f"[monitor] cannot listen on tcp:{LOOPBACK}:{rig.web_port}: Address already in use"
        )
    rig.tables["port.wan"]["max_cals"] = 3
    assert failure_of(rig, runner).endswith("max_cals: unknown key; did you mean max_calls?")


def test_a_failure_inside_a_running_reactor_raises_and_leaves_nothing_bound(rig):
    rig.save()
    with socket.create_server((LOOPBACK, rig.web_port)), pytest.raises(ListenError):
        in_reactor(Concentrator, reactor, rig.config)
    eventually(lambda: not is_listening(rig.port) and not (rig.folder / "control.sock").exists())


def test_a_file_in_the_place_of_a_socket_is_left_alone(rig):
    (rig.folder / "control.sock").write_text("precious")
    assert failure_of(rig).endswith("a file that is no socket is in the way")
    assert (rig.folder / "control.sock").read_text() == "precious"


def test_a_crash_stops_no_restart_but_a_running_instance_does(rig):
    rig.add_port("local", listen="unix:local.sock")
    rig.start()
    rig.process.kill()
    rig.process.wait()
    assert (rig.folder / "control.sock").is_socket()
    rig.start()
    second = Rig(rig.folder)
    second.config = rig.folder / "second.toml"
    second.launch()
    assert second.process.wait(60) == 1
    assert "control.sock: another instance is running on it" in rig.log
    assert [port["up"] for port in rig.status()["ports"]] == [True, True]


@pytest.mark.parametrize("runner", ["foreground", "twist"])
def test_it_outlives_the_signals_of_log_rotation(rig, runner):
    rig.start(command=RUNNERS[runner])
    with rig.call() as call:
        rig.process.send_signal(signal.SIGUSR1)
        rig.process.send_signal(signal.SIGHUP)
        eventually(lambda: rig.metric("reloads_total", result="success"))
        rig.process.terminate()
        await_dismissal(call)
    assert rig.process.wait(20) == -signal.SIGTERM


def test_life_as_a_daemon(rig):
    rig.add_port("local", listen="unix:local.sock")
    rig.launch((*RUNNERS["daemon"], "--rundir=/", f"--pidfile={rig.folder}/pid"))
    assert rig.process.wait(60) == 0
    pid = int((rig.folder / "pid").read_text())
    try:
        eventually(lambda: rig.get("/readyz")[0] == 200)
        os.kill(pid, signal.SIGUSR1)
        eventually((rig.folder / "twistd.log.1").exists)
        assert rig.command("reload").returncode == 0
        call = rig.call()
        assert call.fetch(wanted(94, 0.5)).code == 94
    finally:
        os.kill(pid, signal.SIGTERM)
    await_dismissal(call)
    eventually(lambda: not (rig.folder / "pid").exists())
    assert not [path for path in rig.folder.iterdir() if ".sock" in path.name]
    assert "Traceback" not in "".join(map(Path.read_text, rig.folder.glob("twistd.log*")))
    assert [each["reason"] for each in rig.records] == ["shutdown"]


def test_a_socket_from_systemd(rig):
    wan = rig.tables["port.wan"]
    wan["listen"] = "systemd:domain=INET:name=wan"
    assert failure_of(rig).endswith("systemd passed no such socket")
    with socket.create_server((LOOPBACK, rig.port)) as passed:
        command = (sys.executable, "-c", ACTIVATE, str(passed.fileno()), *RUNNERS["foreground"])
        rig.start(command=command, pass_fds=[passed.fileno()])
    with rig.call() as call:
        wan["listen"] = "haproxy:systemd:domain=INET:index=0"
        assert "needs a restart" in rig.reload().stderr
        assert call.fetch(wanted(94, 0.5)).code == 94
    wan |= {"listen": "systemd:domain=INET:name=wan", "enabled": False}
    assert rig.reload().returncode == 0
    with pytest.raises(CallError):
        rig.call()
    assert rig.command("enable", "wan").returncode == 0
    rig.call().hang_up()
