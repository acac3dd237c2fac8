"""Data and covariates in every container: arrays, frames, masks and sparse matrices."""

import tracemalloc

import anndata
import numpy as np
import pandas as pd
import pyarrow
import pytest
import scipy.io
import scipy.sparse
from numpy.testing import assert_allclose

from pdlce import SparseCovariance, SparseCovarianceCV, discover
from pdlce._data import rows, validation
from pdlce._utils import blocks
from tests.helpers import as_polars, block_rows, named

FRAME = named(block_rows(40, 6, 3)).rename(index=str)
CONTAINERS = {
    "polars": as_polars,
    "lazy polars": lambda frame: as_polars(frame).lazy(),
    "pyarrow, with the index": lambda frame: pyarrow.table(frame),
    "a record batch": lambda frame: pyarrow.RecordBatch.from_pandas(frame),
    "AnnData": anndata.AnnData,
    "sparse AnnData": lambda f: anndata.AnnData(scipy.sparse.csr_matrix(f), var=f.T[[]]),
    "sparse pandas": lambda frame: frame.astype(pd.SparseDtype(float, 0)),
    "records": lambda frame: frame.to_records(index=False),
}


@pytest.mark.parametrize("kind", CONTAINERS)
def test_containers_keep_their_names_and_missing_values(kind):
    frame, fit = FRAME.mask(FRAME > 2), SparseCovariance(0.2, missing="pairwise")
    expected = fit.fit(frame).edges(), fit.score(frame)
    pd.testing.assert_frame_equal(fit.fit(CONTAINERS[kind](frame)).edges(), expected[0])
    assert fit.score(CONTAINERS[kind](frame)) == expected[1]


@pytest.mark.parametrize("make", [as_polars, pyarrow.table])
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
    monkeypatch.setattr("pdlce._checks.outlying_values._MIN_RADII_FROM_MEDIAN", np.inf)
    expected = fit.fit(X, sample_weight=w).covariance_, fit.location_, fit.score(X)
    monkeypatch.setattr(validation, "_MIN_SPARSE_CELLS", 0)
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


X = np.random.default_rng(0).normal(size=(80, 3))


def test_ordered_categories_go_in_from_every_container():
    import polars

    items = pd.DataFrame(X).add_prefix("q").apply(lambda x: pd.qcut(x, 3, ["low", "mid", "high"]))
    table, kind = pyarrow.table(items), polars.Enum(["low", "mid", "high"])
    enums = polars.DataFrame(
        {name: polars.Series(list(x), dtype=kind) for name, x in items.items()}
    )
    expected = discover(items, 1, method="latent").edges()
    for given in (table.to_batches()[0], table.to_pandas(types_mapper=pd.ArrowDtype), enums.lazy()):
        pd.testing.assert_frame_equal(discover(given, 1, method="latent").edges(), expected)


@pytest.mark.parametrize("name", ["sample_weight", "groups", "covariates"])
def test_a_masked_value_is_missing(name):
    values = np.ma.masked_greater(np.r_[1 + np.arange(79) % 9, 9999], 10)
    with pytest.raises(ValueError, match="at row 79"):
        SparseCovariance(0).fit(X, **{name: values})


def test_covariates_may_be_sparse():
    design = scipy.sparse.csr_matrix(np.eye(4)[np.arange(80) % 4])
    found = [
        SparseCovariance(0).fit(X, covariates=c).covariance_ for c in (design, design.toarray())
    ]
    assert_allclose(*found)
