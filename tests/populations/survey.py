"""Runs the checks on a range of random models, and prints each failure and the rates.

make populations SEEDS=0:300 CHECKS="chart analyze"
"""

import argparse
import contextlib
import signal
import sys
import time
import traceback
import warnings
from collections import Counter, defaultdict
from typing import NamedTuple

import bifmap as bm
from bifmap._table import Table
from populations import cycle_checks, population, simulation_checks
from populations.trial import Missed, NotApplicable, Trial, Wrong

CHECKS = {check.__name__: check for check in cycle_checks.CHECKS + simulation_checks.CHECKS}
FAILURES = "wrong", "crashed", "slow"
VERDICTS = "right", "noted", *FAILURES, "not applicable"


class Outcome(NamedTuple):
    """A verdict of "noted" means that the library warned, refused or noted a doubt."""

    verdict: str
    detail: str = ""


class _TooSlow(BaseException):
    """Not an Exception, which `analyze` would catch."""


@contextlib.contextmanager
def _cpu_limit(seconds):
    def stop(*_):
        raise _TooSlow

    previous = signal.signal(signal.SIGPROF, stop)
    signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, previous)


def judge(check, trial, seconds=0):
    """The Outcome of one check. It is stopped after `seconds` of CPU time, unless that is 0."""
    trial.doubts, miss = [], ""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            with _cpu_limit(seconds):
                check(trial)
        except NotApplicable:
            return Outcome("not applicable")
        except Wrong as error:
            return Outcome("wrong", str(error))
        except Missed as error:
            miss = str(error)
        except bm.BifmapError as error:
            trial.note(f"refused: {error}")
        except _TooSlow:
            return Outcome("slow", f"over {seconds} s")
        except Exception:
            return Outcome("crashed", traceback.format_exc(limit=-2))
    trial.note(*(str(w.message) for w in caught if w.category is bm.BifmapWarning))
    if trial.doubts:
        return Outcome("noted", " | ".join(filter(None, [miss, *dict.fromkeys(trial.doubts)])))
    return Outcome("wrong", miss) if miss else Outcome("right")


def _seeds(text):
    low, _, high = text.partition(":")
    return range(int(low), int(high) if high else int(low) + 1)


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", type=_seeds, help="one seed, or FIRST:END without END")
    parser.add_argument("checks", nargs="*", help=f"some of {', '.join(CHECKS)}; by default all")
    parser.add_argument("--limit", type=float, default=10, help="CPU seconds that count as slow")
    parser.add_argument("--notes", action="store_true", help="also print what the library noted")
    options = parser.parse_args(arguments)
    if unknown := set(options.checks) - set(CHECKS):
        parser.error(f"no such check: {', '.join(sorted(unknown))}")
    counts, seconds = defaultdict(Counter), Counter()
    for seed in options.seeds:
        trial = Trial(population(seed))
        for name in options.checks or CHECKS:
            began = time.process_time()
            verdict, detail = judge(CHECKS[name], trial, options.limit)
            seconds[name] += time.process_time() - began
            counts[name][verdict] += 1
            if verdict in FAILURES or (options.notes and verdict == "noted"):
                print(f"{verdict}: make populations SEEDS={seed} CHECKS={name}\n  {detail}")
                sys.stdout.flush()
    if len(options.seeds) == 1:
        print(f"Findings are in the units of the twin, which comes second.\n{trial.model}")
        print(trial.twin)
    counts["all"], seconds["all"] = sum(counts.values(), Counter()), seconds.total()
    rows = [
        (name, *(count[verdict] for verdict in VERDICTS), f"{seconds[name]:.1f}")
        for name, count in counts.items()
    ]
    print(Table(("check", *VERDICTS, "CPU seconds"), rows).text())
    return int(any(counts["all"][verdict] for verdict in FAILURES))


if __name__ == "__main__":
    sys.exit(main())
