"""The position of a gene is annotation, however its columns are called."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pdlce

VALUES = pd.DataFrame(np.random.default_rng(0).normal(size=(12, 8))).add_prefix("S")
GENES = [f"G{j}" for j in range(12)]
STARTS = 10_000 + 7_919 * np.arange(12)
NUMBERS = 21 + np.arange(12) // 6


def write(path, columns, **settings):
    pd.DataFrame(columns).join(VALUES).to_csv(path, sep="\t", index=False, **settings)
    return path


@pytest.mark.filterwarnings("ignore:Set aside")
@pytest.mark.parametrize("chromosomes", [NUMBERS, [f"chr{k}" for k in NUMBERS], [1] * 11 + ["X"]])
@pytest.mark.parametrize("gene_is_first", [False, True])
@pytest.mark.parametrize(
    "headings",
    [
        ("#Chr", "start", "end"),
        ("#chrom", "chromStart", "chromEnd"),
        ("X.chr", "txStart", "txEnd"),
        ("seqnames", "pos", "TSS"),
        ("Chromosome/scaffold name", "Gene start (bp)", "Gene end (bp)"),
    ],
)
def test_coordinates_are_not_samples(tmp_path, headings, gene_is_first, chromosomes):
    place = dict(zip(headings, (chromosomes, STARTS, STARTS + 1), strict=True))
    columns = {"gene_id": GENES} | place if gene_is_first else place | {"gene_id": GENES}
    table = pdlce.read_table(write(tmp_path / "genes.bed", columns), variables="rows")
    assert list(table.columns) == GENES and list(table.index) == list(VALUES)
    assert_allclose(table, VALUES.T)


def test_six_columns_of_bed_need_no_header(tmp_path):
    columns = {"c": "chr1", "s": STARTS, "e": STARTS + 9, "name": GENES, "score": 0, "strand": "+"}
    table = pdlce.read_table(write(tmp_path / "a.bed", columns, header=False), variables="rows")
    assert list(table.columns) == GENES
    assert_allclose(table, VALUES.T)


def test_regions_without_names_are_named_by_their_coordinates(tmp_path):
    path = write(tmp_path / "a.bed", {"#chr": "chr1", "start": STARTS, "end": STARTS + 9})
    assert pdlce.read_table(path, variables="rows").columns[0] == "chr1:10000-10009"
    with pytest.warns(UserWarning, match='variables="rows"'):
        pdlce.read_table(path)
