import pytest

from concentrator.adaptation.document import read_document
from concentrator.adaptation.loader import load
from tests.adaptation.sites import GOOD, PASSWORDS, errors_of, save

SLIPS = [
    "{}",
    "{} =",
    "{} = true",
    '{} = "password"',
    '"{}" = 1',
    "password {}",
    "password: {}",
    "password{} = 1",
    "password_{} = 1",
    "password.{} = 1",
    "password.{}.a = 1",
    "password.{} = ?",
    "password = {}",
    "password = {{ {} = 1 }}",
    'password = ["{}"]',
    'password = """{}',
    'pasword = "{}"',
    "pasword = {}",
    'secret = "{}"',
    "password =\n{} = 1",
]


@pytest.mark.parametrize("password", ["Hx42", "tulip", "TULIP"])
def test_a_mistyped_password_is_never_shown(tmp_path, password):
    for slip in SLIPS:
        errors = errors_of(tmp_path, GOOD.replace('password = "Jy55"', slip.format(password)))
        assert password not in "".join(errors), slip
        assert any(error.startswith("site.toml:18: ") for error in errors)


@pytest.mark.parametrize("slip", ["{} = 1", 'ports = ["{}"]', "[{}]", "[user.{}]"])
def test_a_password_from_elsewhere_in_the_site_is_never_shown(tmp_path, slip):
    for password in PASSWORDS:
        (error,) = errors_of(tmp_path, GOOD + slip.format(password))
        assert password not in error
        assert "(not shown)" in error


def test_no_password_is_in_a_repr(tmp_path):
    path = save(tmp_path, GOOD)
    text = repr([load(path), read_document(path)]).replace(str(tmp_path), "")
    assert [password for password in PASSWORDS if password in text] == []
