"""python -m tests.chaos [--missions N] [--first SEED] [--without PART] [--trace]"""

import argparse
import gc
import sys
import time
from collections import Counter

from tests.chaos.mission import SAFEGUARDS, Mission


def main():
    parser = argparse.ArgumentParser(description="Fly seeded missions of several stations through faults.")
    parser.add_argument("--missions", type=int, default=10_000)
    parser.add_argument("--first", type=int, default=0, help="the seed of the first mission")
    parser.add_argument("--without", choices=SAFEGUARDS, help="remove a safeguard, to see the check fail")
    parser.add_argument("--trace", action="store_true", help="print all that happens")
    options = parser.parse_args()
    Mission(0).run()
    gc.freeze()
    totals, broken, failed = Counter(), Counter(), 0
    for done, seed in enumerate(range(options.first, options.first + options.missions), 1):
        mission = Mission(seed, without=options.without, trace=print if options.trace else None)
        violations = mission.run()
        totals += mission.counts
        broken.update({rule for rule, _ in violations})
        failed += bool(violations)
        for rule, detail in violations:
            print(f"seed {seed}: {rule}: {detail}", flush=True)
        if done % 500 == 0:
            print(f"{done} missions, {failed} failed", file=sys.stderr, flush=True)
    for name, count in sorted(totals.items()):
        print(f"{count:>10,} {name}")
    for rule, count in broken.items():
        print(f"{count:>10,} missions in which {rule}")
    print(f"{failed} of {options.missions:,} missions failed, in {time.process_time():.0f} s of CPU")
    return 1 if failed else 0


sys.exit(main())
