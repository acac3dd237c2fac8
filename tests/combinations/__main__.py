"""The long version of the property test, which prints each fault and then the counts."""

import argparse
import sys

import pandas as pd

from tests.combinations.calls import CALLS, run_case

parser = argparse.ArgumentParser(prog="python -m tests.combinations", description=__doc__)
parser.add_argument("--seeds", type=int, default=120, help="the number of cases for each call")
parser.add_argument("--first", type=int, default=0, help="the first seed")
parser.add_argument("--calls", nargs="+", choices=list(CALLS), default=list(CALLS))
parser.add_argument("--show", nargs="+", default=["fault"], help="the kinds of outcome to print")
arguments = parser.parse_args()

outcomes = []
for seed in range(arguments.first, arguments.first + arguments.seeds):
    for call in arguments.calls:
        outcome = run_case(call, seed)
        outcomes.append(outcome)
        if outcome.kind in arguments.show:
            print(f"[{outcome.kind}] {outcome.description}", flush=True)

table = pd.DataFrame(outcomes)
print(pd.crosstab(table["call"], table["kind"], margins=True))
sys.exit(int((table["kind"] == "fault").any()))
