"""The quick version of the property test, and checks that its oracle can find a fault."""

import numpy as np
import pytest

from tests.combinations.calls import CALLS, run_case
from tests.combinations.sanity import Implausible, check_variances
from tests.combinations.scenarios import Scenario

CASES_PER_CALL = 3


@pytest.mark.slow
def test_every_call_is_sane_or_refuses_or_warns():
    outcomes = [run_case(call, seed) for call in CALLS for seed in range(CASES_PER_CALL)]
    faults = [outcome.description for outcome in outcomes if outcome.kind == "fault"]
    assert not faults, "\n".join(faults)
    assert sum(outcome.kind == "sane" for outcome in outcomes) > len(outcomes) / 2


def test_the_oracle_notices_a_wrong_variance_and_a_lost_factor():
    rng = np.random.default_rng(0)
    batches = np.eye(4)[np.arange(1000) % 4]
    X = rng.normal(size=(1000, 1)) + rng.normal(size=(1000, 6)) + batches @ rng.normal(size=(4, 6))
    X[rng.random(X.shape) < 0.05] = np.nan
    scenario = Scenario({"flaw": "none"}, X, {}, {}, batches)
    truth = 1 + np.eye(6)
    check_variances(truth, scenario)
    with pytest.raises(Implausible, match="variable 0"):
        check_variances(truth / 2.2, scenario)
    with pytest.raises(Implausible, match="the sum"):
        check_variances(2 * np.eye(6), scenario)


@pytest.mark.parametrize(("call", "seed"), [("blend", 73), ("hierarchical", 91), ("factors", 78)])
def test_a_case_that_the_long_version_has_found(call, seed):
    outcome = run_case(call, seed)
    assert outcome.kind == "sane", outcome.description
