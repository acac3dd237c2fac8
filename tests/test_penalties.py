"""The penalties and their proximal operators, against closed forms and brute force."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pdlce
from pdlce import L0, L1, MCP, SCAD, Adaptive, Hard, Lq
from tests.helpers import PENALTIES, assert_feasible, indefinite_matrix

RULES = [L1(), Adaptive(), SCAD(), SCAD(2.1), MCP(), MCP(1.2), Hard(), L0(), Lq(), Lq(0.1), Lq(0.9)]


def assert_prox_is_minimal(rule, step):
    rng = np.random.default_rng(0)
    x, lam = rng.uniform(-3, 3, 150), np.r_[0, rng.uniform(0.05, 1, 149)]
    grid = np.r_[0, np.linspace(-3, 3, 6001)][:, None]
    brute = ((grid - x) ** 2 / 2 + step * rule.value(grid, lam)).min(axis=0)
    z = rule.prox(x, lam, step)
    assert ((z - x) ** 2 / 2 + step * rule.value(z, lam) <= brute + 1e-12).all()


@pytest.mark.parametrize("step", [0.01, 0.4, 1.0, 1.1, 2.7, 3.0, 10.0])
@pytest.mark.parametrize("rule", RULES, ids=repr)
def test_prox_is_no_worse_than_brute_force(rule, step):
    assert_prox_is_minimal(rule, step)


@pytest.mark.parametrize("step", [0.01, 0.4, 0.95, 1.0])
@pytest.mark.parametrize("q", [0.2, 0.5, 0.8])
def test_the_lq_envelope_is_a_convex_minorant_with_an_exact_prox(q, step):
    envelope, z = Lq(q)._relaxation(), np.linspace(0, 2, 999)
    assert_prox_is_minimal(envelope, step)
    assert (envelope.value(z, 0.4) <= Lq(q).value(z, 0.4) + 1e-15).all()
    assert np.diff(z**2 / 2 + envelope.value(z, 0.4), 2).min() > -1e-14


def test_values_match_closed_forms():
    z = np.array([0, -0.5, 2, 5.0])
    assert_allclose(L1().value(z, 1), [0, 0.5, 2, 5])
    assert_allclose(SCAD().value(z, 1), [0, 0.5, (14.8 - 5) / 5.4, 2.35])
    assert_allclose(MCP().value(z, 1), [0, 0.5 - 0.25 / 6, 2 - 4 / 6, 1.5])
    assert_allclose(Hard().value(z, 1), [0, 0.375, 0.5, 0.5])
    assert_allclose(L0().value(z, 1), [0, 0.5, 0.5, 0.5])
    assert_allclose(Lq().value(z, 1), (2 / 3) ** 1.5 * np.sqrt(abs(z)))


@pytest.mark.parametrize("penalty", PENALTIES)
def test_every_rule_switches_on_at_lam_and_spares_the_diagonal(penalty):
    S = np.array([[0.1, 0.2999, -0.3001], [0.2999, 2, 0], [-0.3001, 0, 1]])
    result = pdlce.threshold(S, 0.3, penalty)
    assert result[0, 1] == 0 and result[0, 2] < 0
    assert (np.diag(result) == np.diag(S)).all()
    assert (pdlce.threshold(S, 0, penalty) == S).all()
    assert (pdlce.threshold(S, np.inf, penalty) == np.diag(np.diag(S))).all()


def test_the_adaptive_rule_matches_its_closed_form():
    assert pdlce.threshold([[1, 0.5], [0.5, 1]], 0.2, Adaptive(2))[0, 1] == pytest.approx(0.468)


class OwnMCP:
    def value(self, z, lam):
        return np.where(abs(z) < 3 * lam, lam * abs(z) - z**2 / 6, 1.5 * lam**2)

    def prox(self, x, lam, step):
        inner = np.sign(x) * np.maximum(abs(x) - step * lam, 0) / (1 - step / 3)
        return np.where(abs(x) < 3 * lam, inner, x)


class CappedL1(pdlce.Penalty):
    def value(self, z, lam):
        return lam * np.minimum(abs(z), 2 * lam)

    def prox(self, x, lam, step=1.0):
        options = np.array([np.sign(x) * np.maximum(abs(x) - step * lam, 0), x])
        costs = (options - x) ** 2 / 2 + step * self.value(options, lam)
        return np.where(costs[0] <= costs[1], *options)


def test_a_convex_penalty_of_ones_own_is_certified():
    S = indefinite_matrix(12, 0)
    own = pdlce.solve(S, 0.2, OwnMCP())
    assert own.gap <= 1e-6
    assert own.objective == pytest.approx(pdlce.solve(S, 0.2, "mcp").objective, rel=1e-6)


def test_a_nonconvex_penalty_of_ones_own_improves_on_the_lasso_start():
    S = indefinite_matrix(12, 0)
    own, start = pdlce.solve(S, 0.2, CappedL1()), pdlce.solve(S, 0.2, "l1").matrix
    at_start = ((start - S) ** 2).sum() / 2 + CappedL1().value(start - np.eye(12), 0.2).sum()
    assert own.converged and own.objective < at_start
    assert_feasible(own.matrix, 1e-3)


@pytest.mark.parametrize(
    "make, name",
    [(lambda: SCAD(a=2), "a"), (lambda: MCP(gamma=1), "gamma"), (lambda: Lq(q=1), "q")],
)
def test_bad_shapes_are_refused(make, name):
    with pytest.raises(ValueError, match=f"'s {name} must"):
        make()
