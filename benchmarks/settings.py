"""The settings that planners really use, on real maps, each against its target.

    python -m benchmarks.settings DATA [--only NAME ...] [--referee FILE.py] [--certify]

DATA holds the studies victoria/ and andes/, which are other people's data and no part of the
project. Each run is a whole command that stops at its target gap or its time. Exits 1 if a check
fails or a target is missed.
"""

import argparse
import sys
import tempfile
from pathlib import Path

from benchmarks.command import HEADING, audited, faults_of, solved

TARGETS = {  # gap, seconds
    "victoria/far": (0.005, 20),
    "victoria/large-target": (0.001, 20),
    "victoria/three-of-four": (0.02, 60),
    "victoria/budget": (0.005, 20),
    "victoria/compact": (0.005, 10),
    "andes/compact": (0.03, 60),
    "andes/short-moves": (0.01, 60),
    "andes/budget": (0.05, 60),
    "andes/far": (0.02, 60),
    "andes/large-target": (0.005, 60),
}
UNCERTIFIED = 0.01  # the most of a bound that its certificate may leave out


def audit_faults(study: Path, out: Path) -> list[str]:
    if not (audit := audited(study, out)):
        return ["the certificate does not hold"]
    figures = f"{audit.bound:,.6g} | {audit.shortfall:.2%} | {audit.seconds:.1f}"
    print(f"| its audit, of {audit.mb:.1f} MB | | | {figures} | | |", flush=True)
    return ["too little of the bound is certified"] if audit.shortfall > UNCERTIFIED else []


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("data", type=Path)
    parser.add_argument("--only", nargs="+", choices=TARGETS, metavar="NAME")
    parser.add_argument("--referee", type=Path, metavar="FILE.py", help="check with its faults()")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep the results here")
    parser.add_argument("--certify", action="store_true", help="audit each bound too")
    options, misses = parser.parse_args(), []
    print(HEADING)
    with tempfile.TemporaryDirectory() as scratch:
        for name in options.only or TARGETS:
            study, out = options.data / f"{name}.toml", Path(options.keep or scratch, name)
            flags = ["--certify"] if options.certify else []
            ran, missed = solved(name, study, out, *TARGETS[name], *flags)
            faults = faults_of(study, out, options.referee) if ran else []
            faults += audit_faults(study, out) if ran and options.certify else []
            misses += [*missed, *(f"{name}: {fault}" for fault in faults)]
    print("", *(misses or ["Every check passed and every target was met."]), sep="\n")
    return bool(misses)


if __name__ == "__main__":
    sys.exit(main())
