"""The R session that rpy2 embeds."""

import os

import numpy as np
import pandas as pd
import pytest
import threadpoolctl
from numpy.testing import assert_allclose

import pdlce
import rbridge
from rbridge._codec import names_of
from rbridge._install import rpy2_requirement
from rbridge._session import call_package, require_package
from tests.helpers import FIXTURES, named, require_rpy2, run_python, skip_without_cran_peers

SEED = "get0('.Random.seed', globalenv())"


@pytest.fixture
def r():
    require_rpy2()
    return rbridge.run


@pytest.fixture
def cran(r):
    skip_without_cran_peers()


def test_results_equal_pythons(r, small):
    ours = pdlce.SparseCovariance(0.15).fit(small)
    assert np.abs(r("pdlce(x, 0.15)", x=small)["sigma"] - ours.covariance_).max() <= 1e-10
    tuned = r("cv.pdlce(x, seed = 3)", x=named(small))
    assert tuned["lambda.min"] == pdlce.SparseCovarianceCV(random_state=3).fit(small).lam_
    assert r("colnames(coef(pdlce(x)))", x=named(small))[1] == "g1"


def test_conditions_cross_both_ways(r, small):
    with pytest.raises(RuntimeError, match="lam must not be negative"):
        r("pdlce(x, -1)", x=small)
    with pytest.warns(UserWarning, match="gap of"):
        r("pdlce(x, 0.1, max.iter = 1)$gap", x=small)


def test_rpy2s_own_interface_sees_the_functions(r):
    rbridge.attach()
    from rpy2 import robjects

    assert "Lambda" in "".join(robjects.r("capture.output(print(pdlce(mtcars, 0.4)))"))


def test_a_call_that_seeds_r_leaves_its_random_state(r):
    before = r(f"set.seed(5); {SEED}")
    call_package("base", "set.seed", 0, {"seed": 1})
    assert np.array_equal(r(SEED), before)
    r("rm('.Random.seed', envir = globalenv())")
    call_package("stats", "runif", 0, {"n": 1})
    assert r(SEED) is None


def test_a_missing_package_names_its_install_command(r):
    with pytest.raises(rbridge.RNotAvailable, match=r'install.packages\("absent"'):
        require_package("absent")


def test_without_r_imports_work_and_use_says_what_to_run():
    environment = {k: v for k, v in os.environ.items() if k != "R_HOME"} | {"PATH": ""}
    result = run_python("import pdlce, rbridge; print('ok'); rbridge.run('1')", env=environment)
    assert result.stdout == "ok\n" and "apt-get install" in result.stderr


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["ModuleNotFoundError(name='rpy2')", "OSError('R_getVar')"])
def test_an_absent_or_unfit_rpy2_says_what_to_run(fault, tmp_path):
    (tmp_path / "rpy2.py").write_text(f"raise {fault}")
    environment = os.environ | {"R_HOME": str(tmp_path)}
    result = run_python("import rbridge; rbridge.run('1')", cwd=tmp_path, env=environment)
    assert "-m rbridge install-rpy2" in result.stderr.splitlines()[-1]


def test_each_r_gets_an_rpy2_that_fits():
    assert [rpy2_requirement(v) for v in ((4, 2), (4, 6))] == ["rpy2==3.5.17", "rpy2>=3.6.7"]


def test_compare_puts_estimates_on_one_divisor(X):
    truth = pdlce.datasets.make_covariance("block", 20, block_size=5)
    estimators = {f"ddof {k}": pdlce.SparseCovariance(0.5, "hard", ddof=k) for k in (0, 1)}
    table = rbridge.compare(X, truth, estimators=estimators).drop(columns="seconds")
    assert_allclose(table.iloc[0], table.iloc[1])
    assert table.iloc[0][["parameter", "true_positive_rate", "false_positive_rate"]].tolist() == [
        0.5,
        1,
        0,
    ]


@pytest.mark.r
def test_compare_holds_rs_blas_to_one_thread_too(X):
    pdlce.SparseCovariance(0.5).fit(X)  # pdlce looks for BLAS libraries at its first fit only.
    require_rpy2()
    rbridge.attach()
    libraries, seen = threadpoolctl.ThreadpoolController().select(user_api="blas"), set()

    class Watching(pdlce.SparseCovariance):
        def fit(self, X):
            seen.update(pool["num_threads"] for pool in libraries.info())
            return super().fit(X)

    with libraries.limit(limits=2):
        rbridge.compare(X, estimators={"watching": Watching(0.5)})
    assert seen == {1}


def test_pdsce_live(cran, small, X):
    recorded = np.loadtxt(FIXTURES / "pdsce-pdsoft-theta.csv", delimiter=",")
    assert_allclose(rbridge.PDSoft(0.05).fit(small).result_["theta"], recorded, atol=1e-6)
    assert_allclose(rbridge.BandChol(19).fit(X).covariance_, np.cov(X.T, ddof=0), atol=1e-10)


@pytest.mark.filterwarnings("ignore::pdlce.IndefiniteWarning")
@pytest.mark.parametrize("kind", [rbridge.RegularCV, rbridge.RandomCV])
@pytest.mark.parametrize("method", ["Banding", "Tapering", "HardThresholding", "SoftThresholding"])
def test_cvtuningcov_live_matches_our_baselines(cran, kind, method, X):
    theirs, options = kind(method, n_splits=3).fit(X), {"scale": "covariance", "ddof": 1}
    if method in ("Banding", "Tapering"):
        ours = getattr(pdlce, method + "CV")([theirs.parameter_], **options)
    else:
        rule = "hard" if method.startswith("Hard") else "l1"
        ours = pdlce.ThresholdingCV(
            rule, lams=[theirs.parameter_], threshold_diagonal=True, **options
        )
    assert_allclose(theirs.covariance_, ours.fit(X).covariance_, atol=1e-12)


def test_the_live_comparison_and_selection(cran, r, X):
    before = r(f"set.seed(5); {SEED}")
    table = rbridge.compare(X)
    assert len(table) == 10 and table.notna().all().all() and np.array_equal(r(SEED), before)
    selector = pdlce.CovarianceSelector([rbridge.PDSoft(0.2), rbridge.BandChol(0)], n_jobs=2)
    assert selector.fit(X).best_name_ == "PDSoft"


def test_cases_that_were_transposed_or_collapsed(r):
    assert r("z[1, 2]", z=[("a", "b"), ("c", "d")]) == "b"
    assert r("ncol(z)", z=pd.DataFrame([[1.0, 2.0, 3.0]] * 2, columns=["a", "a", "b"])) == 3
    assert r('c("a", NA, "NA")').tolist() == ["a", None, "NA"]
    assert r("list(1, a = 2, a = 3, a.1 = 4)") == {"1": 1, "a": 2, "a.2": 3, "a.1": 4}
    assert r("rownames(z)", z=pd.DataFrame({"a": [1, 2]}, ["u", "v"])).tolist() == ["u", "v"]
    assert r("sum(z, na.rm = TRUE)", z=[1, None, 2]) == 3
    assert r("z[[2]] + 1", z=["a", 1]) == 2
    assert r("z", z=np.array(["2020-01-02", "NaT"], "M8[D]")).tolist() == ["2020-01-02", None]
    with pytest.raises(TypeError, match="Complex"):
        r("z", z=1j)


RANDOM_VALUE = """
words <- c("a", "", "NA", NA, "\\u57fa\\u56e0", "two words")
random <- function(depth) {
  if (depth > 0 && runif(1) < 0.5) {
    items <- lapply(seq_len(sample(0:4, 1)), function(index) random(depth - 1))
    return(if (runif(1) < 0.6) setNames(items, sample(words, length(items), TRUE)) else items)
  }
  shape <- sample(0:3, sample(3, 1), TRUE)
  pool <- sample(list(c(rnorm(5), NA, Inf), c(TRUE, FALSE), words), 1)[[1]]
  cells <- sample(pool, prod(shape), TRUE)
  # Alone, a missing string is None in Python, which is NULL in R.
  if (length(shape) > 1) array(cells, shape) else if (identical(cells, NA_character_)) "" else cells
}
set.seed(seed)
random(3)
"""


def same(ours, theirs):
    if isinstance(ours, dict):
        return names_of(ours) == names_of(theirs) and same([*ours.values()], [*theirs.values()])
    if isinstance(ours, list):
        return len(ours) == len(theirs) and all(map(same, ours, theirs))
    return np.shape(ours) == np.shape(theirs) and repr(ours) == repr(theirs)


@pytest.mark.parametrize("seed", range(60))
def test_random_values_survive_the_round_trip(r, seed):
    value = r(RANDOM_VALUE, seed=seed)
    assert r(f"identical(back, {{{RANDOM_VALUE}}})", back=value, seed=seed)
    assert same(value, r("back", back=value))


def test_the_installed_package_works_inside_rpy2_or_names_the_way(r, r_library):
    code = (
        "from rpy2 import robjects; import rbridge\n"
        "fit = lambda: print(robjects.r('library(pdlce); c(try(pdlce(cars, 0.4)$lam, TRUE))')[0])\n"
        "fit(); rbridge.attach(); fit()"
    )
    result = run_python(code, env=os.environ | {"R_LIBS": str(r_library)})
    assert result.returncode == 0, result.stderr
    assert "rbridge.attach()" in result.stdout and result.stdout.endswith("0.4\n")
