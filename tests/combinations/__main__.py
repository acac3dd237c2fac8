"""The long version of the property test, which prints each fault and then the counts."""

import argparse
import sys

import pandas as pd

from tests.combinations.calls import run_case

parser = argparse.ArgumentParser(prog="python -m tests.combinations", description=__doc__)
parser.add_argument("--cases", type=int, default=5000, help="the number of cases")
parser.add_argument("--first", type=int, default=0, help="the seed of the first case")
parser.add_argument("--show", nargs="+", default=["fault"], help="the kinds of outcome to print")
arguments = parser.parse_args()

outcomes = []
for seed in range(arguments.first, arguments.first + arguments.cases):
    outcome = run_case(seed)
    outcomes.append(outcome)
    if outcome.kind in arguments.show:
        print(f"[{outcome.kind}] {outcome.description}", flush=True)

table = pd.DataFrame(outcomes)
print(pd.crosstab(table["call"], table["kind"], margins=True))
sys.exit(int((table["kind"] == "fault").any()))
