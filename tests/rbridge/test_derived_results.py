"""The modules, edges and distances that R derives from a fit equal Python's."""

import networkx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pdlce
from pdlce._networks.communities import graph_modules
from tests.helpers import FIXTURES, named, require_r

FITS = {
    "discovered": {"fdr": 0.05},
    "factors": {"lam": 0.3, "n_factors": 2},
    "scattered": {"lam": 0.6, "sparse_output": True},
    "dense": {"lam": 0.2},
    "dense_as_sparse": {"lam": 0.2, "sparse_output": True},
}
WITHOUT_MODULES = ["stored-0.1", "stored-0.2"]

FIT_AND_ASK_PYTHON = f"""library(pdlce)
x <- as.matrix(read.csv("x.csv"))
fits <- list(
  discovered = pdlce(x, fdr = 0.05, missing = "pairwise"),
  factors = pdlce(x, 0.3, n.factors = 2, missing = "pairwise"),
  scattered = pdlce(x, 0.6, sparse.output = TRUE, missing = "pairwise"),
  dense = pdlce(x, 0.2, missing = "pairwise"),
  dense_as_sparse = pdlce(x, 0.2, sparse.output = TRUE, missing = "pairwise"),
  "stored-0.1" = readRDS("{FIXTURES}/stored-0.1/cv.rds"),
  "stored-0.2" = readRDS("{FIXTURES}/stored-0.2/cv.rds"),
  one_pair = pdlce.cov(matrix(c(1, 0.5, 0, 0.5, 1, 0, 0, 0, 1), 3), 0.1),
  no_pair = pdlce.cov(diag(3), 0.1)
)
fits$scattered_unkept <- fits$scattered
for (name in c("scattered_unkept", "one_pair", "no_pair")) fits[[name]]$modules <- NULL
saveRDS(fits, "fits.rds")
options(warn = 2)
for (name in names(fits)) {{
  write(igraph::V(pdlce.graph(fits[[name]]))$module, paste0(name, ".modules"), 1)
}}"""

USE_WITHOUT_PYTHON = """library(pdlce)
fits <- readRDS("fits.rds")
rows <- read.csv("rows.csv")
for (name in names(fits)) {
  fit <- fits[[name]]
  graph <- withCallingHandlers(pdlce.graph(fit), pdlce_warning = function(w) {
    writeLines(conditionMessage(w), paste0(name, ".warning"))
  })
  write(igraph::V(graph)$module, paste0(name, ".offline"), 1)
  write.csv(pdlce.edges(fit), paste0(name, ".edges"), row.names = FALSE)
  stopifnot(is.na(predict(fit, rep(NA, ncol(fit$sigma)), center = 0)))
  writeBin(c(as.matrix(fit)), paste0(name, ".sigma"))
  if (ncol(fit$sigma) == ncol(rows)) {
    writeBin(c(predict(fit, rows), predict(fit, rows, "log.density")), paste0(name, ".predicted"))
  }
}
plot(fits[["stored-0.2"]], "network")"""


@pytest.fixture(scope="module")
def genes():
    return named(np.log(pdlce.datasets.load_srbct().data[:, :180]).round(4))


@pytest.fixture(scope="module")
def rows(genes):
    """A complete row, two that miss the same values, one that misses others, one with one value."""
    rows = genes.iloc[:5].copy()
    rows.iloc[1:3, ::7] = rows.iloc[3, 5:90] = rows.iloc[4, 1:] = np.nan
    return rows


@pytest.fixture(scope="module")
def ours(genes):
    return {
        name: pdlce.SparseCovariance(**options, missing="pairwise").fit(genes)
        for name, options in FITS.items()
    }


@pytest.fixture(scope="module")
def theirs(rscript, tmp_path_factory, genes, rows):
    """The folder of what R wrote, first with Python and then without."""
    require_r("igraph")
    folder = tmp_path_factory.mktemp("agreement")
    genes.to_csv(folder / "x.csv", index=False)
    rows.to_csv(folder / "rows.csv", index=False)
    fitting = rscript(FIT_AND_ASK_PYTHON, folder)
    assert fitting.returncode == 0, fitting.stderr
    using = rscript(USE_WITHOUT_PYTHON, folder, PDLCE_PYTHON=str(folder / "absent"))
    assert using.returncode == 0, using.stderr
    return folder


def modules_of(fit):
    return [module for _, module in fit.to_networkx().nodes(data="module")]


@pytest.mark.parametrize("name", FITS)
def test_modules_are_pythons_and_a_small_graph_keeps_them(ours, theirs, name):
    expected = modules_of(ours[name])
    assert max(expected) > 1
    assert_array_equal(np.loadtxt(theirs / f"{name}.modules"), expected)
    if name not in WITHOUT_MODULES:
        assert_array_equal(np.loadtxt(theirs / f"{name}.offline"), expected)


@pytest.mark.parametrize("version", ["0.1", "0.2"])
def test_a_stored_result_gets_its_modules_from_python(theirs, version):
    cells = np.fromfile(theirs / f"stored-{version}.sigma")
    sigma = cells.reshape(round(len(cells) ** 0.5), -1)
    (i, j), spread = np.nonzero(np.triu(sigma, 1)), np.sqrt(sigma.diagonal())
    expected = graph_modules(len(sigma), i, j, np.abs(sigma[i, j]) / (spread[i] * spread[j]))
    assert_array_equal(np.loadtxt(theirs / f"stored-{version}.modules"), expected)


def test_the_smallest_graphs_have_modules(theirs):
    for route in ("modules", "offline"):
        assert_array_equal(np.loadtxt(theirs / f"one_pair.{route}"), [1, 1, 0])
        assert_array_equal(np.loadtxt(theirs / f"no_pair.{route}"), [0, 0, 0])


def test_without_python_or_kept_modules_components_stand_in_with_a_warning(ours, theirs):
    warned = {path.stem for path in theirs.glob("*.warning")}
    assert warned == {*WITHOUT_MODULES, "scattered_unkept", "one_pair"}
    assert "Connected components" in (theirs / "stored-0.2.warning").read_text()

    graph = networkx.convert_node_labels_to_integers(ours["scattered"].to_networkx())
    components = [c for c in networkx.connected_components(graph) if len(c) > 1]
    expected = np.zeros(len(graph))
    for number, members in enumerate(sorted(components, key=lambda c: (-len(c), min(c))), 1):
        expected[list(members)] = number
    assert_array_equal(np.loadtxt(theirs / "scattered_unkept.offline"), expected)


@pytest.mark.parametrize("name", FITS)
def test_edges_are_pythons(ours, theirs, name):
    edges = pd.read_csv(theirs / f"{name}.edges").rename(columns=lambda c: c.replace(".", "_"))
    pd.testing.assert_frame_equal(edges, ours[name].edges(), rtol=1e-9, atol=0)


@pytest.mark.parametrize("name", FITS)
def test_predict_is_pythons_also_on_rows_with_missing_values(ours, theirs, rows, name):
    distances, densities = np.fromfile(theirs / f"{name}.predicted").reshape(2, -1)
    assert_allclose(distances, ours[name].mahalanobis(rows), rtol=1e-9)
    scores = [ours[name].score(rows.iloc[[row]]) for row in range(len(rows))]
    assert_allclose(densities, scores, rtol=1e-9)


def test_a_row_with_no_values_has_no_distance_in_python_either(ours, rows):
    incomplete = rows.copy()
    incomplete.iloc[1] = np.nan
    with pytest.warns(UserWarning, match="no values in row 1"):
        assert np.isnan(ours["dense"].mahalanobis(incomplete)).tolist() == [0, 1, 0, 0, 0]
