"""Installs the project as a site would, which fetches its dependencies."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]


def run(*words, cwd):
    done = subprocess.run(words, cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.timeout(600)
def test_twistd_finds_the_plugin_from_a_wheel_an_sdist_and_a_git_url(tmp_path, rig):
    run(sys.executable, "-m", "build", "--outdir", tmp_path / "dist", ROOT, cwd=tmp_path)
    sources = [*tmp_path.glob("dist/*.whl"), *tmp_path.glob("dist/*.tar.gz")]
    assert len(sources) == 2
    if (ROOT / ".git").exists() and shutil.which("git"):
        sources.append(f"git+{ROOT.as_uri()}")
    run(sys.executable, "-m", "venv", "--without-pip", "site", cwd=tmp_path)
    programs = tmp_path / "site" / "bin"
    pip = (sys.executable, "-m", "pip", "--python", programs / "python")
    for source in sources:
        run(*pip, "install", "--no-compile", source, cwd=tmp_path)
        rig.start(command=(programs / "twistd", "-n", "--pidfile="))
        assert "Concentrator for RPG 301" in rig.get("/")[1]
        run(programs / "concentrator", "status", "--config", rig.config, cwd=tmp_path)
        rig.stop()
        run(*pip, "uninstall", "--yes", "concentrator", cwd=tmp_path)
        assert "concentrator" not in run(programs / "twistd", "--help", cwd=tmp_path)
