import pytest
from attrs import evolve

from benchmarks.soak.holdings import Holdings
from benchmarks.soak.ledger import Fault, Ledger
from benchmarks.soak.report import FULL_SIZE, failures
from benchmarks.soak.run import Outcome
from benchmarks.soak.tap import Tap
from concentrator.simulator import Counters


@pytest.fixture
def clean():
    outcome = Outcome(Ledger(Holdings()), None, Tap(), Counters(), 0, 1, 1000, 1000)
    assert not failures(outcome)
    return outcome


@pytest.mark.parametrize("fault", Fault)
def test_one_faulty_answer_fails_the_soak(clean, fault):
    clean.ledger.note(fault, 1000, "an example")
    assert failures(clean) == [f"1 answers {fault}"]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"final_bytes": 1200}, "memory grew by 20%"),
        ({"calls_cut_off": 2}, "2 calls were cut off"),
        ({"rpg": Counters(strike_outs=2)}, "the RPG struck out 2 links"),
        ({"rpg": Counters(messages_lost=2)}, "the RPG lost 2 messages"),
    ],
)
def test_other_harm_fails_it(clean, change, words):
    assert failures(evolve(clean, **change)) == [words]


def test_a_full_run_must_have_wrapped_and_torn(clean):
    clean.ledger.asked = FULL_SIZE
    assert len(failures(clean)) == 2
    clean.tap.wraps = clean.tap.torn = 1
    assert not failures(clean)
