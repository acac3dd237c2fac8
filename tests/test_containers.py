"""Containers, labels, ties, codes and constant columns."""

import tracemalloc

import anndata
import numpy as np
import pandas as pd
import polars
import pyarrow
import pytest
import scipy.sparse
from helpers import assert_promise, block_rows, named
from nilearn.connectome import ConnectivityMeasure
from numpy.testing import assert_allclose
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

import pdlce
from pdlce import ConstantColumnWarning, SparseCovariance, SparseCovarianceCV
from pdlce._data import rows, table
from pdlce._utils import blocks

FRAME = named(block_rows(40, 6, 3)).rename(index=str)
CONTAINERS = {
    "polars": lambda frame: polars.from_pandas(frame),
    "lazy polars": lambda frame: polars.from_pandas(frame).lazy(),
    "pyarrow, with the index": lambda frame: pyarrow.table(frame),
    "a record batch": lambda frame: pyarrow.RecordBatch.from_pandas(frame),
    "AnnData": anndata.AnnData,
    "sparse AnnData": lambda f: anndata.AnnData(scipy.sparse.csr_matrix(f), var=f.T[[]]),
    "sparse pandas": lambda frame: frame.astype(pd.SparseDtype(float, 0)),
    "records": lambda frame: frame.to_records(index=False),
}


@pytest.mark.parametrize("kind", CONTAINERS)
def test_containers_keep_their_names_and_holes(kind):
    frame, fit = FRAME.mask(FRAME > 2), SparseCovariance(0.2, missing="pairwise")
    expected = fit.fit(frame).edges(), fit.score(frame)
    pd.testing.assert_frame_equal(fit.fit(CONTAINERS[kind](frame)).edges(), expected[0])
    assert fit.score(CONTAINERS[kind](frame)) == expected[1]


@pytest.mark.parametrize("make", [polars.from_pandas, pyarrow.table])
@pytest.mark.parametrize(
    "column",
    [
        pd.date_range("2020", periods=40),
        pd.timedelta_range(0, periods=40),
        pd.Categorical(list("ab") * 20),
        list(map(str, range(40))),
    ],
)
def test_what_is_no_number_is_refused_by_name(make, column):
    with pytest.raises(ValueError, match="dates or categories in column 'day'"):
        SparseCovariance().fit(make(FRAME.assign(day=column)))


def counts(n, d, mean=0.05):
    rng = np.random.default_rng(0)
    return rng.poisson(mean * np.repeat(rng.gamma(0.1, 10, (n, d // 4)), 4, axis=1))


@pytest.mark.parametrize("mean", [0.05, 1])
@pytest.mark.parametrize(
    "fit",
    [
        SparseCovariance(0.1, scale="covariance", ddof=1, n_subsamples=2),
        SparseCovariance(0.1, method="spearman", entrywise=True),
        SparseCovariance(fdr=0.1, assume_centered=True),
        SparseCovarianceCV(min_eig="uniform"),
        SparseCovarianceCV(min_eig="uniform", cv="sure", method="spearman"),
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore::pdlce.WildCellWarning")
def test_a_table_that_stays_sparse_gives_the_same_fit(fit, mean, monkeypatch):
    X, w = counts(400, 24, mean), np.random.default_rng(1).integers(0, 3, 400)
    monkeypatch.setattr("pdlce._checks.outlying_values._TIMES", np.inf)
    expected = fit.fit(X, sample_weight=w).covariance_, fit.location_, fit.score(X)
    monkeypatch.setattr(table, "_MIN_SPARSE_CELLS", 0)
    monkeypatch.setattr(blocks, "_TILE", 16)
    monkeypatch.setattr(rows, "_MIN_CHUNK_ROWS", 150)
    monkeypatch.setattr(rows, "_CHUNK_CELLS", 0)
    fit.fit(X := scipy.sparse.csr_array(X), sample_weight=w)
    assert_allclose(fit.covariance_, expected[0], atol=1e-7)
    assert_allclose(fit.location_, expected[1], atol=1e-12)
    assert fit.score(X) == pytest.approx(expected[2], rel=1e-4)


def test_sparse_counts_never_become_dense():
    X = scipy.sparse.vstack([scipy.sparse.csr_array(counts(5000, 400, 0.02))] * 16)
    tracemalloc.start()
    fit = SparseCovarianceCV(tol=1e-3).fit(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * np.prod(X.shape) and fit.correlation_[0, 1] > 0.05


@pytest.mark.parametrize("shape", ["normal", "one-sided", "binary", "rounded"])
def test_the_robust_scale_is_continuous_in_the_ties(shape):
    X = block_rows(400, 2, 1)
    X[:, 0] = {"one-sided": np.abs, "binary": np.ones_like, "rounded": np.ceil}.get(
        shape, np.array
    )(X[:, 0])
    ratios = []
    for zeros in range(20, 390, 2):
        X[:zeros, 0] = 0
        ratios.append(SparseCovariance(method="spearman").fit(X).covariance_[0, 0] / X[:, 0].var())
    assert min(ratios) > 0.5 and max(ratios) < 2.5
    assert np.abs(np.diff(np.log(ratios))).max() < 0.25


def test_ties_do_not_cost_the_scale_its_robustness():
    X = block_rows(400, 2, 1)
    X[:180, 0], X[-20:, 0] = 0, 1e6 * X[-20:, 0]
    assert 0.4 < SparseCovariance(method="spearman").fit(X).covariance_[0, 0] < 1.5


def test_a_repeated_code_for_missing_cells_is_named(recwarn):
    X = 5 * FRAME
    SparseCovariance().fit(X.assign(g0=np.r_[99, 99, np.arange(38) * 2.0]))
    assert not recwarn
    X.iloc[:3, 1] = -99.99
    with pytest.warns(UserWarning, match=r"-99\.99 occurs 3 times.*'g1'"):
        SparseCovariance().fit(X.astype(np.float32))


S = FRAME.corr()
LAM = pd.DataFrame(0.1, S.index, S.columns)
LAM.loc["g0", "g1"] = LAM.loc["g1", "g0"] = np.inf
A = pd.DataFrame(np.eye(6), columns=S.columns)
USES_OF_LAM = {
    "solve": lambda lam: pdlce.solve(S, lam).matrix,
    "solve, with S's rows shuffled": lambda lam: pdlce.solve(S.iloc[::-1], lam).matrix,
    "solve_path": lambda lam: pdlce.solve_path(S, [lam])[0].matrix,
    "threshold": lambda lam: pdlce.threshold(S, lam),
    "estimator": lambda lam: SparseCovariance(lam).fit(FRAME).covariance_,
    "mask": lambda lam: SparseCovariance(0.1, zeros=lam > 1).fit(FRAME).covariance_,
    "solve_sketch": lambda lam: pdlce.solve_sketch(S.to_numpy(), A, lam, "l1").matrix,
    "sketch": lambda lam: pdlce.SketchedCovariance(A, lam, "l1").fit(FRAME).covariance_,
}


@pytest.mark.parametrize("use", USES_OF_LAM)
@pytest.mark.filterwarnings("ignore:.*sketch")
def test_a_labelled_matrix_is_aligned_or_refused(use):
    reverse = LAM.iloc[::-1, ::-1]
    for lam in (reverse, LAM.iloc[::-1], reverse.reset_index(drop=True)):
        matrix = USES_OF_LAM[use](lam)
        assert matrix[0, 1] == 0 and matrix[4, 5] > 0.3
    with pytest.raises(ValueError, match="typo"):
        USES_OF_LAM[use](LAM.rename(index={"g3": "typo"}, columns={"g3": "typo"}))


def test_labels_that_nothing_can_be_matched_with_are_not_passed_over():
    with pytest.warns(UserWarning, match="by position"):
        pdlce.solve(S.to_numpy(), LAM)
    loss = pdlce.tuning.held_out_loss
    assert loss(S.iloc[::-1, ::-1], FRAME) == loss(S.to_numpy(), FRAME)


def test_pairs_of_integers_tuples_and_edges():
    X = FRAME.set_axis(range(1, 7), axis=1)
    with pytest.warns(UserWarning, match="1 is the column labelled 2"):
        assert SparseCovariance(0.1, zeros=[(1, 2)]).fit(X).covariance_[1, 2] == 0
    for columns in (X.columns, pd.MultiIndex.from_product([list("pq"), list("xyz")])[::-1]):
        X.columns = columns
        edges = SparseCovariance(0.1).fit(X).edges()
        rest = SparseCovariance(0.1, zeros=edges.head(2)).fit(X).edges()
        assert set(zip(edges.source[2:], edges.target[2:], strict=True)) == set(
            zip(rest.source, rest.target, strict=True)
        )
    fit = SparseCovariance(0.1, zeros=[(("q", "z"), ("q", "y"))]).fit(X)
    assert fit.covariance_[0, 1] == 0


@pytest.mark.parametrize(
    "fit",
    [
        SparseCovariance(0.2, sparse_output=True),
        SparseCovariance(0.2, scale="covariance", min_eig=1e-9),
        SparseCovariance(fdr=0.05, method="kendall"),
        SparseCovarianceCV(),
        SparseCovarianceCV(n_factors=1, entrywise=True),
        pdlce.ThresholdingCV(scale="covariance"),
        pdlce.NonlinearShrinkage(),
        pdlce.HierarchicalCovariance(),
        pdlce.CovarianceSelector(),
    ],
    ids=str,
)
def test_a_kept_constant_column_leaves_the_others_alone(fit):
    def whole():
        return scipy.sparse.csr_array(fit.covariance_).toarray()

    expected = fit.set_params(constant="keep").fit(FRAME) and whole()
    with pytest.warns(ConstantColumnWarning, match="'flat'.*1e-06"):
        fit.fit(FRAME.assign(flat=7.0))
    assert_allclose(whole()[:6, :6], expected, atol=1e-4)
    assert_allclose(whole()[6], np.eye(7)[6] * 1e-6 * np.median(whole().diagonal()[:6]))
    assert fit.location_[6] == 7 and "flat" not in set(fit.edges()["target"])
    assert_promise(fit.correlation_, 1e-4)


@pytest.mark.filterwarnings("ignore::pdlce.ConstantColumnWarning")
def test_other_libraries_survive_a_constant_column():
    X, y, fit = block_rows(80, 6, 3), np.arange(80) % 2, SparseCovarianceCV(constant="keep")
    X[y == 0, 0], X[y == 0, 1] = 0, X[y == 0, 1] + 4
    assert LinearDiscriminantAnalysis("lsqr", covariance_estimator=fit).fit(X, y).score(X, y) > 0.9
    assert np.isfinite(
        ConnectivityMeasure(fit, kind="tangent").fit_transform([X[::2], X[1::2]])
    ).all()
    assert np.array_equal(fit.fit(np.ones((9, 3))).covariance_, 1e-6 * np.eye(3))
