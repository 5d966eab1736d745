"""A soak's figures, and its verdict."""

from .ledger import Fault
from .run import Outcome
from .trouble import Blow

FULL_SIZE = 100_000
_MOST_GROWTH = 0.10


def table(outcome: Outcome) -> str:
    ledger, tap, rpg = outcome.ledger, outcome.tap, outcome.rpg
    by_bit = sorted(ledger.final_responses.items())
    blows = [f"{outcome.trouble.blows[blow]} {blow}" for blow in Blow]
    rows = {
        "Requests": f"{ledger.asked:,} from {len(ledger.open)} callers in {outcome.seconds:.0f} s",
        **{fault.capitalize(): f"{ledger.faults[fault]:,}" for fault in Fault},
        "Products delivered": f"{ledger.products:,}",
        "Final responses": "; ".join(f"bit {bit:d}: {count:,}" for bit, count in by_bit),
        "Requests that reached the RPG": f"{rpg.request_blocks:,}",
        "Sequence number wraps": f"{tap.wraps}, past {tap.skipped_numbers:,} reserved numbers",
        "Faults injected": ", ".join([f"{tap.torn} cuts in mid-product", *blows]),
        "RPG strike-outs, lost messages": f"{rpg.strike_outs}, {rpg.messages_lost}",
        "Memory a tenth of the way in": f"{outcome.early_bytes / 1e6:.1f} MB",
        "Memory at the end": f"{outcome.final_bytes / 1e6:.1f} MB",
    }
    lines = (f"| {name} | {figure} |" for name, figure in rows.items())
    return "\n".join(["| Measure | Result |", "|---|---|", *lines])


def failures(outcome: Outcome) -> list[str]:
    ledger, rpg = outcome.ledger, outcome.rpg
    growth = outcome.final_bytes / outcome.early_bytes - 1
    is_full_size = ledger.asked >= FULL_SIZE
    checks = {
        **{f"{ledger.faults[fault]:,} answers {fault}": ledger.faults[fault] for fault in Fault},
        f"{outcome.calls_cut_off} calls were cut off": outcome.calls_cut_off,
        f"the RPG struck out {rpg.strike_outs} links": rpg.strike_outs,
        f"the RPG lost {rpg.messages_lost} messages": rpg.messages_lost,
        f"memory grew by {growth:.0%}": growth > _MOST_GROWTH,
        "the sequence numbers never wrapped": is_full_size and not outcome.tap.wraps,
        "no link was cut in mid-product": is_full_size and not outcome.tap.torn,
    }
    return [what for what, has_failed in checks.items() if has_failed]
