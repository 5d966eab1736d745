import os
import subprocess
import sys

from concentrator.cli.main import main
from tests.adaptation.sites import GOOD, REPOSITORY, in_table, save


def check(path, capsys):
    status = main(["check", "--config", str(path)])
    return status, capsys.readouterr().out.replace(f"{path.parent}/", "").splitlines()


def test_a_good_site_gets_one_line(tmp_path, capsys):
    path = save(tmp_path, GOOD + '[user.7]\npassword = "A"')
    assert check(path, capsys) == (0, ["site.toml is good: 1 link, 1 port, 2 users"])


def test_a_warning_is_printed_and_does_not_fail(tmp_path, capsys):
    status, (warning, summary) = check(save(tmp_path, GOOD.replace("Wv3", "DEMO")), capsys)
    assert status == 0
    assert warning.startswith("site.toml:13: warning: [port.wan] password: ")
    assert summary.endswith("; 1 warning")


def test_errors_are_printed_with_the_warnings_and_fail(tmp_path, capsys):
    content = in_table("[rpg]", "cache = 1\nproducts = 19").replace("Wv3", "DEMO")
    status, (*problems, summary) = check(save(tmp_path, content), capsys)
    assert status == 1
    assert [line.split(": ")[:2] for line in problems] == [
        ["site.toml:2", "error"],
        ["site.toml:3", "error"],
        ["site.toml:15", "warning"],
    ]
    assert summary == "site.toml cannot be used: 2 errors; 1 warning"


def test_a_missing_file_is_an_error(tmp_path, capsys):
    status, (error, _) = check(tmp_path / "site.toml", capsys)
    assert (status, error) == (1, "site.toml: error: cannot be read: No such file or directory")


def test_letters_that_the_locale_lacks_are_explained(tmp_path):
    port = '[port."é"]\ndevice = "é"\npassword = "A"\n[monitor]\nlisten = "ssl:1:é.pem"'
    path = save(tmp_path, f'include = ["é/*"]\n{GOOD}{port}')
    program = "from concentrator.cli.main import main; raise SystemExit(main())"
    done = subprocess.run(
        [sys.executable, "-c", program, "check", "--config", path],
        cwd=REPOSITORY,
        env={**os.environ, "LC_ALL": "C", "PYTHONUTF8": "0"},
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stderr) == (1, "")
    assert done.stdout.count("run in a UTF-8 locale") == 3
    assert r"[port.\xe9] device" in done.stdout
