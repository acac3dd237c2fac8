"""Real tables made null without a model. At most 5% of the trials should find any pair.

Each null is a function of a generator, and returns the test to run. ``--studies`` and ``--fields``
name two files of further tables, which docs/benchmarks/networks.md describes.
"""

import warnings
from functools import partial

import numpy as np
from joblib import Parallel, delayed

from pdlce import differences, discover

from . import common, tables

_MAX_ROWS, _MAX_COLUMNS = 600, 100


def _some(X, rng, rows=_MAX_ROWS):
    chosen = rng.permutation(len(X))[:rows]
    return chosen, X[chosen][:, rng.permutation(X.shape[1])[:_MAX_COLUMNS]]


def shuffled_columns(X, rng, rows=_MAX_ROWS, covariates=None, **said):
    """With a covariate, each column is shuffled within its levels."""
    chosen, X = _some(X, rng, rows)
    levels = np.zeros(len(X)) if covariates is None else covariates[chosen]
    for level in np.unique(levels):
        X[levels == level] = rng.permuted(X[levels == level], axis=0)
    said |= {} if covariates is None else {"covariates": levels.astype(str)}
    return partial(discover, X[:, ~np.isnan(X).all(axis=0)], **said)


def flipped_signs(X, units, rng, **said):
    """Each unit keeps its memory, its loudness and the sizes of its own correlations."""
    X = X[:, rng.permutation(X.shape[1])[:30]]
    means = np.array([X[units == unit].mean(axis=0) for unit in range(units.max() + 1)])
    return partial(discover, (X - means[units]) * rng.choice([-1, 1], means.shape)[units], **said)


def shifted(X, rng):
    """Each column is turned in a circle by an amount of its own, and so keeps its memory."""
    columns = X.T[rng.permutation(X.shape[1])[:12]]
    steps = rng.permutation(12) * len(X) // 12
    turned = [np.roll(x, step) for x, step in zip(columns, steps, strict=True)]
    return partial(discover, np.transpose(turned), rows="series")


def recounted_taxa(X, rng):
    """Each taxon's shares move among the samples, and are counted again at their depths."""
    depth = X.sum(axis=1, dtype=float)
    amounts = rng.permuted(X / depth[:, None], axis=0)
    counts = rng.multinomial(depth.astype(int), amounts / amounts.sum(axis=1, keepdims=True))
    return partial(discover, counts, method="composition")


def recounted_genes(X, depth, rng):
    chosen, X = _some(X, rng)
    depth = depth[chosen, None]
    counts = rng.poisson(rng.permuted(X / depth, axis=0) * depth)
    return partial(discover, counts, method="counts", depth=depth.ravel())


def halves(X, rng, method="pearson", missing="raise", **per_row):
    chosen, X = _some(X, rng, 300)
    said = {name: values[chosen] for name, values in per_row.items()}
    return partial(differences, *np.array_split(X, 2), method=method, missing=missing, **said)


def halves_of_subjects(X, subjects, rng):
    first = rng.permutation(subjects.max() + 1)[subjects] % 2 == 0
    groups = subjects[first], subjects[~first]
    return partial(differences, X[first], X[~first], groups=groups, rows="series")


def _published():
    narrow = {name: X for name, (X, _) in tables.published().items()}
    for name, X in narrow.items():
        yield name, "columns shuffled", partial(shuffled_columns, X)
        yield name, "halves", partial(halves, X)
    for method in ("pearson", "spearman", "kendall"):
        few = partial(shuffled_columns, narrow["molecules"], rows=12, method=method)
        yield "molecules", f"12 rows, columns shuffled, {method}", few
    yield "speech", "halves, kendall", partial(halves, narrow["speech"], method="kendall")
    items = narrow["personality items"]
    yield "personality items", "halves, latent", partial(halves, items, method="latent")
    rides = narrow["train ridership"][:1400]
    flips = partial(flipped_signs, rides, np.arange(1400) // 70, groups=np.arange(1400) // 70)
    yield "train ridership", "signs flipped in 20 periods", flips
    wages = tables.wages()[:1400]
    wages = np.c_[wages, np.roll(wages, 700, axis=0)]
    who = np.arange(1400) // 7
    yield "wages", "each worker's signs flipped", partial(flipped_signs, wages, who, groups=who)


def _studies(data):
    eeg = data["eeg"].reshape(20, 512, 32)[:, ::4].reshape(-1, 32)
    subjects = np.arange(len(eeg)) // 128
    series = {"rows": "series", "groups": subjects}
    yield "eeg", "each subject's signs flipped", partial(flipped_signs, eeg, subjects, **series)
    yield "eeg", "halves of the subjects", partial(halves_of_subjects, eeg[:, ::2], subjects)
    yield "genera", "taxa shuffled and recounted", partial(recounted_taxa, data["genera"])
    common_ones = data["genera"][:, np.argsort(-(data["genera"] > 0).mean(axis=0))[:100]]
    yield "genera", "halves, composition", partial(halves, common_ones, method="composition")
    yield "metabolites", "columns shuffled", partial(shuffled_columns, data["metabolites"])
    incomplete = {"missing": "pairwise", "covariates": data["peptides_batch"]}
    peptides = data["peptides"][:, np.isnan(data["peptides"]).mean(axis=0) < 0.7]
    yield "peptides", "shuffled within batches", partial(shuffled_columns, peptides, **incomplete)
    yield "peptides", "halves, missing values", partial(halves, peptides, missing="pairwise")
    for method in ("latent", "kendall"):
        said = {"method": method, "missing": "pairwise", "covariates": data["depression_male"]}
        within = partial(shuffled_columns, data["depression"], **said)
        yield "depression", f"shuffled within sexes, {method}", within
    returns = data["returns"][-1500:]
    returns = returns[:, ~np.isnan(returns).any(axis=0)]
    yield "returns", "columns turned in time", partial(shifted, returns)
    years = np.arange(1500) // 125
    flips = partial(flipped_signs, returns, years, rows="series", groups=years)
    yield "returns", "signs flipped in 12 periods", flips


def _fields(data):
    for name in ("gut", "oaks"):
        yield name, "taxa shuffled and recounted", partial(recounted_taxa, data[name])
        yield name, "halves, composition", partial(halves, data[name], method="composition")
    cells, depth = data["cells"], data["cells_depth"]
    yield "cells", "genes shuffled and recounted", partial(recounted_genes, cells, depth)
    yield "cells", "halves, counts", partial(halves, cells, method="counts", depth=depth)
    incomplete = {"method": "latent", "missing": "pairwise"}
    yield (
        "ability",
        "columns shuffled, latent",
        partial(shuffled_columns, data["ability"], **incomplete),
    )
    classes = data["colon_class"].astype(str)
    yield "colon", "halves, a covariate", partial(halves, data["colon"], covariates=classes)


def _finds_any(null, seed):
    warnings.simplefilter("ignore")
    return len(null(np.random.default_rng(seed))(constant="keep").edges()) > 0


def nulls(options):
    """Every other table was set aside until the design was fixed."""
    found = list(_published())
    for file, more in ((options.studies, _studies), (options.fields, _fields)):
        found += more(np.load(file)) if file else []
    names = list(dict.fromkeys(name for name, _, _ in found))
    return [(name, how, null, names.index(name) % 2 == 0) for name, how, null in found]


def trials(how):
    """Fewer where each takes longer."""
    return 100 if how == "halves" else 60 if "halves" in how else 200


def main():
    parser = common.parser(__doc__)
    parser.add_argument("--studies")
    parser.add_argument("--fields")
    options, table = parser.parse_args(), []
    for name, how, null, was_aside in nulls(options):
        seeds = range(2 if options.quick else trials(how))
        rate = np.mean(Parallel(-1)(delayed(_finds_any)(null, seed) for seed in seeds))
        aside = "yes" if was_aside else "no"
        row = {"Table": name, "Null": how, "Set aside": aside, "Trials": len(seeds)}
        table.append(row | {"Any pair": f"{rate:.1%}"})
    common.report(table, options.out, "nulls")


if __name__ == "__main__":
    main()
