"""The systemd unit and the logrotate file, with their paths moved to where a test can reach."""

import grp
import os
import pwd
import re
import shlex
import subprocess

from tests.monitor.operating import ROOT, needs
from tests.rig import BIN, eventually

UNIT = (ROOT / "etc/concentrator.service").read_text().replace("/opt/concentrator/bin", str(BIN))


@needs("systemd-analyze")
def test_systemd_accepts_the_unit(tmp_path):
    unit = tmp_path / "concentrator.service"
    unit.write_text(UNIT)
    done = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    # It only warns of a key or a value that it does not know.
    assert unit.name not in done.stderr


def test_the_units_commands_start_and_reload_the_service(rig):
    unit = UNIT.replace("/etc/concentrator", str(rig.folder))
    start, reload = map(shlex.split, re.findall("^Exec(?:Start|Reload)=(.*)", unit, re.MULTILINE))
    assert start[-3:] == ["concentrator", "--config", str(rig.config)]
    rig.start(command=start[:-3])
    subprocess.run(reload, check=True)
    assert rig.metric("reloads_total", result="success") == 1


@needs("logrotate")
def test_logrotate_loses_no_record(rig):
    owner = f"su {pwd.getpwuid(os.getuid()).pw_name} {grp.getgrgid(os.getgid()).gr_name}"
    text = (ROOT / "etc/logrotate.conf").read_text().replace("su concentrator concentrator", owner)
    config = rig.folder / "logrotate.conf"
    config.write_text(text.replace("/var/log/concentrator", str(rig.folder)))
    config.chmod(0o644)
    rig.start()
    for number in (1, 2):
        rig.call().hang_up()
        assert [record["call"] for record in eventually(lambda: rig.records)] == [number]
        subprocess.run(["logrotate", "-f", "-s", rig.folder / "state", config], check=True)
    rotated = sorted(path.name for path in rig.folder.glob("calls.*"))
    assert rotated == ["calls.jsonl.1", "calls.jsonl.2.gz"]
