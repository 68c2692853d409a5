"""Compare the product with the reference on many seeds: `make compare`."""

import argparse
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from tests.reference.comparison import compare_apart, silence
from tests.reference.random_cases import case_of


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=5000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--processes", type=int, default=2)
    parser.add_argument("--write", type=Path, help="only write the first seed's study here")
    options = parser.parse_args()
    if options.write:
        print(case_of(options.first).write(options.write))
        return 0
    began, tally, failed = time.monotonic(), Counter(), []
    seeds = range(options.first, options.first + options.count)
    with ProcessPoolExecutor(options.processes, get_context("spawn"), silence) as pool:
        for done, comparison in enumerate(pool.map(compare_apart, seeds), 1):
            tally += comparison.tally
            if comparison.faults:
                failed.append(comparison.seed)
                print(f"seed {comparison.seed} {comparison.goal}", *comparison.faults, sep="\n  ")
            if done % 250 == 0:
                print(f"{done} compared, {len(failed)} disagree", file=sys.stderr)
            sys.stdout.flush()
    for name, count in sorted(tally.items()):
        print(f"{count:6} {name}")
    print(
        f"{len(seeds)} studies in {time.monotonic() - began:.0f} s; {len(failed)} disagree", *failed
    )
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
