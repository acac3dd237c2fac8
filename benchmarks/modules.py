"""Modules beside WGCNA: known gene sets, stability, planted modules, time and memory.

It needs Debian's r-cran-wgcna, r-bioc-all and r-bioc-bladderbatch, and the ``benchmark`` extra.
"""

import multiprocessing
import subprocess
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score
from threadpoolctl import threadpool_limits

from pdlce import find_modules
from pdlce.datasets import load_srbct

from . import tables
from .common import parser, report, timed
from .costs import triangle
from .scale import peak_gib

MIN_SIZE = 5
# Each is a pattern of gene symbols.
DESIGN_SETS = {
    "ribosome": r"RP[LS]\d+[AL]?|RPLP[012]|RPSA",
    "sex": "XIST|RPS4Y1|DDX3Y|KDM5D|EIF1AY|USP9Y|UTY",
    "cell cycle": "CCN[AB][12]|CDK1|CDC20|TOP2A|MKI67|BUB1B?|AURK[AB]|PLK1|CENP[AEF]|UBE2C|BIRC5"
    "|TPX2|KIF11|KIF2C|NDC80|MAD2L1",
    "haemoglobin": "HB[ABDG][12]?|ALAS2|AHSP|CA1",
    "MHC class II": "HLA-D[MOPQR].*|CD74",
    "interferon": "IFIT[1235]|IFI(6|27|44L?)|MX[12]|OAS[123L]|ISG15|RSAD2",
    "T cells": "CD3[DEG]|CD247|LCK|ZAP70|LAT|CD2|CD7|TRAT1|SH2D1A|TRBC[12]|ITK",
    "histones": r"HIST[12]H.*|H[1234][ABC]*C\d+",
    "immediate early": "FOSB?|JUN[BD]?|EGR[123]|ATF3|DUSP1|IER2|ZFP36|NR4A[123]",
}
HELD_ASIDE_SETS = {
    "MHC class I": "HLA-[ABCEFGJ]|B2M",
    "proteasome": r"PSM[ABCD]\d+",
    "replication": "MCM[2-7]|PCNA|FEN1|RFC[2-5]|GINS[12]",
    "immunoglobulins": "IG[HKL][ACDGMV].*|JCHAIN",
    "chaperonin": r"CCT\d.?|TCP1",
    "respiration": r"NDUF[ABCSV].*|COX[4-8].*|UQCR.*|ATP5.*",
}
SIZES = (300, 150, 80, 40, 20, 10, 6)


def wgcna(X, signed=False):
    """The seconds of blockwiseModules in one block, and its labels, at the advised power."""
    with tempfile.TemporaryDirectory() as folder:
        X.T.astype(float).tofile(path := Path(folder) / "x")
        code = f"""suppressMessages(library(WGCNA))
        x <- matrix(readBin("{path.as_posix()}", "double", {X.size}), {len(X)})
        took <- system.time(found <- blockwiseModules(x, power = {12 if signed else 6},
          networkType = "{"signed" if signed else "unsigned"}", minModuleSize = {MIN_SIZE},
          maxBlockSize = ncol(x), numericLabels = TRUE, useInternalMatrixAlgebra = FALSE))[[3]]
        writeBin(as.double(c(took, found$colors)), "{path.as_posix()}")"""
        one = ["env", "OPENBLAS_NUM_THREADS=1"]
        subprocess.run([*one, "Rscript", "-e", code], check=True, capture_output=True)
        values = np.fromfile(path)
    return values[0], values[1:].astype(int)


def ours(X):
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Some of the tables are sorted by class.
        seconds, found = timed(partial(find_modules, X, min_size=MIN_SIZE))
    return seconds, found.table()["module"].to_numpy()


def best_f(labels, members):
    """The F score of the module that matches a set best."""
    shared = np.bincount(labels, members)[1:]
    return (2 * shared / (np.bincount(labels)[1:] + members.sum())).max(initial=0)


def gene_sets(X, symbols):
    found = {"pdlce": ours(X), "WGCNA": wgcna(X), "WGCNA, signed": wgcna(X, True)}
    for name, pattern in (DESIGN_SETS | HELD_ASIDE_SETS).items():
        members = pd.Series(symbols).str.fullmatch(pattern).to_numpy(bool)
        row = {"Set": name, "Held aside": name in HELD_ASIDE_SETS, "Genes": members.sum()}
        yield row | {tool: best_f(labels, members) for tool, (_, labels) in found.items()}
    yield {"Set": "seconds"} | {tool: seconds for tool, (seconds, _) in found.items()}


def held_coherence(labels, X):
    """The mean |r|, on other rows, between a variable and the rest of its module."""
    parts = [np.abs(np.corrcoef(X[:, labels == k].T)) for k in np.unique(labels[labels > 0])]
    return np.concatenate([(r.sum(axis=1) - 1) / (len(r) - 1) for r in parts]).mean()


def halves(name, X):
    order = np.random.default_rng(0).permutation(len(X))
    parts = X[order[::2]], X[order[1::2]]
    for tool, method in (("pdlce", ours), ("WGCNA", wgcna)):
        first, second = (method(part)[1] for part in parts)
        both = (first > 0) & (second > 0)
        yield {
            "Table": name,
            "Tool": tool,
            "Assigned": np.mean([first > 0, second > 0]),
            "Held-out |r|": np.mean([*map(held_coherence, (second, first), parts)]),
            "Adjusted Rand": adjusted_rand_score(first[both], second[both]),
        }


def planted(n, seed, common=0.0, tails=None, noise=1000):
    """Modules whose members load 0.6 to 0.9, with either sign, among columns of noise."""
    rng = np.random.default_rng(seed)
    draw = rng.standard_normal if tails is None else partial(rng.standard_t, tails)
    truth = np.repeat([*range(1, len(SIZES) + 1), 0], [*SIZES, noise])
    loads = rng.uniform(0.6, 0.9, len(truth)) * rng.choice([-1, 1], len(truth)) * (truth > 0)
    factors = draw((n, len(SIZES) + 1))
    factors = (1 - common) ** 0.5 * factors + common**0.5 * draw((n, 1))
    return factors[:, truth] * loads + draw((n, len(truth))) * np.sqrt(1 - loads**2), truth


def recovery(draws):
    kinds = {
        "100 rows": {"n": 100},
        "50 rows": {"n": 50},
        "related modules": {"n": 100, "common": 0.4},
        "heavy tails": {"n": 100, "tails": 5},
    }
    for name, kind in kinds.items():
        for tool, method in (("pdlce", ours), ("WGCNA", wgcna)):
            rows = []
            for seed in range(draws):
                X, truth = planted(seed=seed, **kind)
                labels = method(X)[1]
                scores = {
                    f"F, {size}": best_f(labels, truth == k + 1) for k, size in enumerate(SIZES)
                }
                rows.append(scores | {"Noise assigned": (labels[truth == 0] > 0).mean()})
            yield {"Draws": name, "Tool": tool, **pd.DataFrame(rows).mean()}


def _cost(X):
    with threadpool_limits(1):
        ours(X[:, :500])
        seconds, peak = np.median([ours(X)[0] for _ in range(3)]), peak_gib()
        unit = np.median([triangle(X) for _ in range(3)])
    return {"Genes": X.shape[1], "Seconds": seconds, "Triangles": seconds / unit, "GiB": peak}


def main():
    arguments = parser(__doc__)
    arguments.add_argument(
        "--genes",
        metavar="FILE",
        help="an npz file with leukaemia and leukaemia_genes, its symbols",
    )
    options = arguments.parse_args()
    if options.genes:
        with np.load(options.genes) as file:
            rows = gene_sets(file["leukaemia"].astype(float), file["leukaemia_genes"])
            report(rows, options.out, "modules-gene-sets")
    report(recovery(1 if options.quick else 3), options.out, "modules-planted")
    real = {"tumour genes": np.log(load_srbct("all").data), "NCI60": tables.nci60()}
    if not options.quick:
        real |= {"leukaemia": tables.leukaemia(), "bladder": tables.bladder()}
    rows = [row for name, X in real.items() for row in halves(name, tables.most_variable(X, 2000))]
    report(rows, options.out, "modules-halves")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        report(
            [pool.submit(_cost, real.get("leukaemia", real["NCI60"])).result()],
            options.out,
            "modules-cost",
        )


if __name__ == "__main__":
    main()
