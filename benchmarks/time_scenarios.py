"""Corrected times against the truth, over seeded faults of stamps and networks.

python benchmarks/time_scenarios.py [--count 2000] [--first-seed 0]
"""

import argparse
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from tests.sessions.clock.scenarios import EXACT_S, NOTED_S, outcome, scenario

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=2000)
    parser.add_argument("--first-seed", type=int, default=0)
    arguments = parser.parse_args()
    exact, unseeable, missed = [], [], []
    for seed in range(arguments.first_seed, arguments.first_seed + arguments.count):
        case = scenario(seed)
        found = outcome(case)
        if case.fault == "exact":
            exact.append(found)
            if found.worst_s > EXACT_S:
                print(f"moved      {case.name}: {found.worst_s:.4f} s")
        elif found.worst_unnoted_s > NOTED_S:
            (unseeable if case.could_be_true else missed).append(found)
            kind = "unseeable" if case.could_be_true else "missed"
            print(f"{kind:10} {case.name}: {found.worst_unnoted_s:.4f} s")
    print(
        f"Exact stamps: {len(exact)} scenarios, {1000 * max(x.worst_s for x in exact):.2f} ms at "
        f"worst (target: {1000 * EXACT_S:g}); {sum(x.noted_share > 0 for x in exact)} got a note."
    )
    print(
        f"Faulty stamps: {arguments.count - len(exact)} scenarios. An error of over "
        f"{1000 * NOTED_S:g} ms has no note in {len(unseeable)} that exact stamps could have given "
        f"too, and in {len(missed)} others (target: 0)."
    )
