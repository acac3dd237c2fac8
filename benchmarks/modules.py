"""Modules beside WGCNA's: the Gene Ontology, time, preservation and planted modules.

It needs Debian's r-cran-wgcna, and the packages that benchmarks/gene_ontology.py names.
"""

import subprocess
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from pdlce import find_modules

from . import gene_ontology
from .common import parser, report, timed

MIN_SIZES = (5, 20)
# The sizes of the planted modules.
SIZES = (300, 150, 80, 40, 20, 10, 6)


def wgcna(X, min_size):
    """The CPU seconds of an unsigned blockwiseModules in one block, and its labels."""
    # WGCNA's authors advise a higher soft threshold for fewer than 40 samples.
    power = 9 - np.searchsorted([20, 30, 40], len(X), side="right")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "x"
        X.T.astype(float).tofile(path)
        code = f"""suppressMessages(library(WGCNA))
        x <- matrix(readBin("{path.as_posix()}", "double", {X.size}), {len(X)})
        took <- system.time(found <- blockwiseModules(x, power = {power},
          minModuleSize = {min_size}, maxBlockSize = ncol(x), numericLabels = TRUE,
          useInternalMatrixAlgebra = FALSE))
        writeBin(as.double(c(took[[1]] + took[[2]], found$colors)), "{path.as_posix()}")"""
        one_thread = ["env", "OPENBLAS_NUM_THREADS=1"]
        subprocess.run([*one_thread, "Rscript", "-e", code], check=True, capture_output=True)
        values = np.fromfile(path)
    return values[0], values[1:].astype(int)


def ours(X, min_size):
    seconds, modules = timed(partial(find_modules, X, min_size=min_size), clock=time.process_time)
    return seconds, modules.table()["module"].to_numpy()


def enrichment(studies, min_size):
    ratios = []
    for name, (X, symbols) in studies.items():
        judge = gene_ontology.Judge(symbols)
        our_seconds, our_labels = ours(X, min_size)
        their_seconds, their_labels = wgcna(X, min_size)
        our_terms, our_f = judge.score(our_labels)
        their_terms, their_f = judge.score(their_labels)
        shuffled = np.random.default_rng(0).permutation(X.shape[1])
        our_chance = judge.score(our_labels[shuffled])[1]
        their_chance = judge.score(their_labels[shuffled])[1]
        ratios.append(
            {
                "Terms, ratio": our_terms / max(their_terms, 1),
                "F, ratio": our_f / their_f,
                "Times as fast": their_seconds / our_seconds,
            }
        )
        yield {
            "Study": name,
            "Samples": len(X),
            "Modules": f"{our_labels.max()} / {their_labels.max()}",
            "Terms": f"{our_terms} / {their_terms}",
            "F": f"{our_f:.2f} / {their_f:.2f}",
            "F by chance": f"{our_chance:.2f} / {their_chance:.2f}",
            **ratios[-1],
        }
    yield {"Study": "mean", **pd.DataFrame(ratios).mean()}


def preservation(studies):
    """Find modules in half of the samples, and judge them in the other half."""
    rng = np.random.default_rng(0)
    for name, (X, _) in studies.items():
        order = rng.permutation(len(X))
        first, second = X[order[::2]], X[order[1::2]]
        modules = find_modules(first, min_size=20)
        z = modules.preservation(second)["z_summary"]
        shuffled = modules.preservation(second[:, rng.permutation(X.shape[1])])["z_summary"]
        yield {
            "Study": name,
            "Modules": len(z),
            "Z > 2": (z > 2).sum(),
            "Z > 10": (z > 10).sum(),
            "Median Z": z.median(),
            "Shuffled, Z > 2": (shuffled > 2).sum(),
            "Shuffled, highest Z": shuffled.max(),
        }


def best_f(labels, members):
    """The F score of the module that matches a set best."""
    shared = np.bincount(labels, members)[1:]
    return (2 * shared / (np.bincount(labels)[1:] + members.sum())).max(initial=0)


def planted(n, seed, common=0.0, tails=None, noise=1000):
    """Modules whose members load 0.6 to 0.9, with either sign, among columns of noise."""
    rng = np.random.default_rng(seed)
    draw = rng.standard_normal if tails is None else partial(rng.standard_t, tails)
    truth = np.repeat([*range(1, len(SIZES) + 1), 0], [*SIZES, noise])
    loads = rng.uniform(0.6, 0.9, len(truth)) * rng.choice([-1, 1], len(truth)) * (truth > 0)
    factors = draw((n, len(SIZES) + 1))
    factors = (1 - common) ** 0.5 * factors + common**0.5 * draw((n, 1))
    return factors[:, truth] * loads + draw((n, len(truth))) * np.sqrt(1 - loads**2), truth


def recovery(n_draws):
    designs = {
        "100 samples": {"n": 100},
        "50 samples": {"n": 50},
        "related modules": {"n": 100, "common": 0.4},
        "heavy tails": {"n": 100, "tails": 5},
    }
    for name, design in designs.items():
        for tool, method in (("pdlce", ours), ("WGCNA", wgcna)):
            rows = []
            for seed in range(n_draws):
                X, truth = planted(seed=seed, **design)
                _, labels = method(X, MIN_SIZES[0])
                row = {f"F, {size}": best_f(labels, truth == k) for k, size in enumerate(SIZES, 1)}
                rows.append(row | {"Noise assigned": (labels[truth == 0] > 0).mean()})
            yield {"Design": name, "Tool": tool, **pd.DataFrame(rows).mean()}


def load_study(source):
    path, key = source.rsplit(":", 1)
    with np.load(path) as file:
        return key, (file[key].astype(float), file[f"{key}_genes"])


def main():
    arguments = parser(__doc__)
    arguments.add_argument(
        "studies",
        nargs="*",
        metavar="FILE:KEY",
        help="a further study: an npz file with samples × genes in KEY, and symbols in KEY_genes",
    )
    parts = [f"genes-{size}" for size in MIN_SIZES] + ["preservation", "planted"]
    arguments.add_argument("--only", choices=parts, nargs="+", default=parts)
    options = arguments.parse_args()

    studies = dict(map(load_study, options.studies))
    if options.only != ["planted"]:
        studies["golub"] = gene_ontology.golub()
        if not options.quick:
            studies["myoblasts"] = gene_ontology.myoblasts()
    tables = {f"genes-{size}": enrichment(studies, size) for size in MIN_SIZES}
    tables["preservation"] = preservation(studies)
    tables["planted"] = recovery(1 if options.quick else 3)

    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Some of the studies are sorted by class.
        ours(planted(50, seed=0)[0], MIN_SIZES[0])  # The first call also imports libraries.
        for part in options.only:
            report(tables[part], options.out, f"modules-{part}")


if __name__ == "__main__":
    main()
