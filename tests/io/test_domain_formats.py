"""The file formats of single cells, of microarrays and of surveys."""

import gzip

import anndata
import h5py
import numpy as np
import pandas as pd
import pyreadstat
import pytest
import scipy.io
import scipy.sparse

from pdlce import SparseCovariance, read_table
from pdlce._cli.main import main
from pdlce._io.api import read_file
from pdlce._io.options import Options

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

COUNTS = np.random.default_rng(0).poisson(2, (20, 5)).astype(float)
GENES, CELLS = [f"g{k}" for k in range(5)], [f"cell{k}" for k in range(20)]
TYPES = ["Gene Expression"] * 3 + ["Antibody Capture"] * 2


def cells(form=scipy.sparse.csr_matrix):
    obs = pd.DataFrame({"batch": pd.Categorical(["a", "b"] * 10), "total": COUNTS.sum(1)}, CELLS)
    whole = anndata.AnnData(form(np.log1p(COUNTS)), obs, pd.DataFrame(index=GENES))
    whole.layers["counts"], whole.raw = form(COUNTS), whole
    return whole[:, :4].copy()


@pytest.mark.parametrize("form", [np.array, scipy.sparse.csr_matrix, scipy.sparse.csc_matrix])
def test_raw_and_backed_matrices_are_fitted(tmp_path, form):
    cells(form).write_h5ad(tmp_path / "x.h5ad")
    backed = anndata.read_h5ad(tmp_path / "x.h5ad", backed="r")
    expected = np.corrcoef(np.log1p(COUNTS).T)
    for X, d in ((cells(form).raw, 5), (backed.raw, 5), (backed.X, 4), (backed[:, :3], 3)):
        assert np.allclose(SparseCovariance(0).fit(X).correlation_, expected[:d, :d])
    assert list(SparseCovariance(0).fit(backed.raw).feature_names_in_) == GENES
    backed.file.close()


def test_layers_and_the_cells_descriptions(tmp_path):
    cells().write_h5ad(path := tmp_path / "x.h5ad")
    assert np.array_equal(read_table(path, layer="counts"), COUNTS[:, :4])
    assert np.array_equal(read_table(path, layer="raw", columns="g4").g4, np.log1p(COUNTS[:, 4]))
    with pytest.raises(ValueError, match=r"no 'count'.*layer= among 'counts', 'X', 'raw'"):
        read_table(path, layer="count")
    metadata = read_file(path, Options(metadata_columns=["total", "batch", "absent"])).row_metadata
    assert metadata.to_dict("list") == {"total": list(COUNTS.sum(1)), "batch": ["a", "b"] * 10}
    flags = ["--layer", "counts", "--lam", "0", "--out", str(tmp_path)]
    assert main(["fit", str(path), *flags]) == 0
    found = pd.read_csv(tmp_path / "correlation.csv", index_col=0)
    assert np.allclose(found, np.corrcoef(COUNTS[:, :4].T))
    with pytest.warns(UserWarning, match="layer= does not apply"):
        read_table(tmp_path / "correlation.csv", layer="counts")


def folder(path):
    with gzip.open(path / "matrix.mtx.gz", "wb") as file:
        scipy.io.mmwrite(file, scipy.sparse.coo_array(COUNTS.T))
    (path / "barcodes.tsv").write_text("\n".join(CELLS))
    lines = (f"id\t{name}\t{kind}\r\n" for name, kind in zip(GENES, TYPES, strict=True))
    (path / "features.tsv.gz").write_bytes(gzip.compress("".join(lines).encode("utf-8-sig")))
    return path, "rows"


def cell_ranger(path):
    matrix = scipy.sparse.csc_array(COUNTS.T)
    texts = {"barcodes": CELLS, "features/name": GENES, "features/feature_type": TYPES}
    with h5py.File(path / "x.h5", "w") as file:
        for name in ("data", "indices", "indptr"):
            file[f"matrix/{name}"] = getattr(matrix, name)
        for name, words in texts.items():
            file[f"matrix/{name}"] = np.array(words, "S")
    return path / "x.h5", "rows"


def mixed():
    var = pd.DataFrame({"feature_types": TYPES}, GENES)
    return anndata.AnnData(COUNTS, pd.DataFrame(index=CELLS), var)


def h5ad(path):
    mixed().write_h5ad(path / "x.h5ad")
    return path / "x.h5ad", "columns"


@pytest.mark.parametrize("write", [folder, cell_ranger, h5ad])
def test_types_of_feature_are_not_mixed_unasked(tmp_path, write):
    path, variables = write(tmp_path)
    with pytest.warns(UserWarning, match="not the 2 of 'Antibody Capture'"):
        table = read_table(path, variables=variables)
    assert table.equals(pd.DataFrame(COUNTS, CELLS, GENES).iloc[:, :3])
    assert list(read_table(path, variables=variables, sheet="Antibody Capture")) == GENES[3:]
    assert np.array_equal(read_table(path, variables=variables, sheet="*"), COUNTS)


def test_mixed_features_in_memory_and_a_folder_without_a_matrix(tmp_path):
    with pytest.warns(UserWarning, match="mixes features.*'Antibody Capture'"):
        SparseCovariance(0).fit(mixed())
    with pytest.raises(ValueError, match=r"folder with no matrix\.mtx"):
        read_table(tmp_path)


SAMPLES = pd.DataFrame(COUNTS[:4] + 0.5, [f"GSM{k}" for k in range(4)], GENES)
FAMILY = "^SERIES = GSE1\n" + "".join(
    f"^SAMPLE = {name}\n!Sample_platform_id = GPL{k // 2}\n!sample_table_begin\n"
    + row.rename("VALUE").to_csv(sep="\t", index_label="ID_REF")
    + "!sample_table_end\n"
    for k, (name, row) in enumerate(SAMPLES.iterrows())
)
SERIES = (
    '!Sample_platform_id\t"GPL0"\t"GPL0"\t"GPL1"\t"GPL1"\n!series_matrix_table_begin\n'
    + SAMPLES.T.to_csv(sep="\t", index_label="ID_REF")
    + "!series_matrix_table_end\n"
)


@pytest.mark.parametrize("text", [FAMILY, SERIES], ids=["family", "series"])
def test_platforms_are_not_merged_unasked(tmp_path, text):
    # On Windows the text has its line ends already, which must not be translated again.
    (path := tmp_path / "input").write_text(text, newline="")
    with pytest.raises(ValueError, match=r"platforms.*'GPL0', 'GPL1'.*sheet="):
        read_table(path, variables="rows")
    assert read_table(path, variables="rows", sheet="GPL1").equals(SAMPLES[2:])
    assert read_table(path, variables="rows", sheet="*").equals(SAMPLES)


def test_quotes_and_sample_annotations_in_a_gct_file(tmp_path):
    frame = SAMPLES.T.rename(index='"{}"'.format)
    frame.insert(0, "note", ['"3 end', "kinase", 'a 5"', '"whole"', '"a" b'])
    header, genes = frame.to_csv(sep="\t", index_label="id", quotechar="'").split("\n", 1)
    (path := tmp_path / "input").write_text(
        f"#1.3\n5\t4\t1\t1\n{header}\ntissue\tna\tlung\tlung\tskin\tskin\n{genes}"
    )
    reading = read_file(path, Options(variables="rows", metadata_columns=["tissue"]))
    assert reading.table.equals(SAMPLES)
    assert reading.row_metadata.tissue.tolist() == ["lung", "lung", "skin", "skin"]


ANSWERS = pd.DataFrame({"ID": [7.0, 3, 9, 4], "Q1": [1.0, 2, np.nan, 2], "Q2": [0.5, 4, 1, 3]})
LABELS = {"variable_value_labels": {"Q1": {1: "agree", 2: "disagree"}}}
SURVEYS = {
    "SPSS": lambda path: pyreadstat.write_sav(
        ANSWERS.fillna(9), path, missing_ranges={"Q1": [{"lo": 8, "hi": 9}]}, **LABELS
    ),
    "SPSS, compressed": lambda path: pyreadstat.write_sav(ANSWERS, path, compress=True),
    "SPSS portable": lambda path: pyreadstat.write_por(ANSWERS, path),
    "Stata": lambda path: pyreadstat.write_dta(
        ANSWERS.assign(Q1=[1, 2, "a", 2]), path, missing_user_values={"Q1": ["a"]}, **LABELS
    ),
    "older Stata": lambda path: ANSWERS.astype({"Q1": "Int8"}).to_stata(path, write_index=False),
    "SAS transport": lambda path: pyreadstat.write_xport(ANSWERS, path),
}


@pytest.mark.parametrize("kind", SURVEYS)
def test_surveys_keep_their_numbers_and_lose_their_missing_codes(tmp_path, kind):
    SURVEYS[kind](str(path := tmp_path / "input"))
    path.write_bytes(gzip.compress(path.read_bytes()))
    table = read_table(path)
    assert list(table) == ["Q1", "Q2"] and list(table.index) == ["7", "3", "9", "4"]
    assert np.array_equal(table, ANSWERS[["Q1", "Q2"]], equal_nan=True)
