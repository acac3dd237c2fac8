"""The paper's figures 1 to 8, and the tables that set its numbers beside ours."""

import numpy as np
from matplotlib.figure import Figure
from scipy.cluster.hierarchy import leaves_list, linkage
from scipy.spatial.distance import squareform

import pdlce
from pdlce.datasets import load_srbct, make_covariance, sample

from . import common

PAPERS = ("L1-ALM", "L1-ADM", "SCAD-ADM", "Hard-ADM", "Lq-ADM")
DRAWN = (*PAPERS, "default", "support oracle")
DEFAULT_SOLVER = ("l1", "scad", "hard", "lq")
# Errors relative to L1-ALM that the paper quotes for the block model at n = 200.
QUOTED = {
    (100, "frobenius"): (0.573, 0.597, 0.623),
    (100, "spectral"): (0.664, 0.695, 0.742),
    (400, "frobenius"): (0.595, 0.591, 0.613),
    (400, "spectral"): (0.663, 0.675, 0.673),
}
QUOTED_NEGATIVE = {"l1": 13, "hard": 40, "scad": 10}


def _figure(rows, columns, width, height):
    figure = Figure(figsize=(width, height), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False)


def _error_curves(draws, d, out):
    models = [
        m for m in ("blocks of 20", "20 blocks", "toeplitz", "banded") if m in set(draws["model"])
    ]
    figure, axes = _figure(2, len(models), max(7, 3.3 * len(models)), 6.6)
    for column, model in enumerate(models):
        own = draws[draws["model"] == model]
        for ax, norm in zip(axes[:, column], ("frobenius", "spectral"), strict=True):
            for name, colour, marker in zip(DRAWN, common.COLOURS, common.MARKERS, strict=True):
                errors = own[own["estimator"] == name].groupby("n")[norm].agg(["mean", "sem"])
                style = {"color": colour, "marker": marker, "ms": 4, "lw": 1, "label": name}
                ax.errorbar(errors.index, errors["mean"], errors["sem"], **style)
            ax.set(
                xlabel="n", ylabel=f"Relative {norm.capitalize()} error", title=f"{model}, d = {d}"
            )
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=7)
    common.save(figure, out, f"paper-errors-{d}")


def _by_loss(draws):
    """The default solver's Frobenius error under the paper's loss and ours, averaged over n."""
    cells = draws.groupby(["d", "model", "n", "estimator"])["frobenius"].mean().unstack()
    for (d, model), errors in cells.groupby(["d", "model"]).mean().iterrows():
        both = {p: errors[[f"{p}, auto", f"{p}, our loss"]] for p in DEFAULT_SOLVER}
        yield {"d": d, "Model": model} | {p: "{:.3f} / {:.3f}".format(*e) for p, e in both.items()}


def simulations(draws, out):
    for d, own in draws.groupby("d"):
        _error_curves(own, d, out)
    cells = draws.groupby(["estimator", "d", "model", "n"])["draw"].nunique()
    counts = cells["default"].astype(str) + " / " + cells["L1-ALM"].astype(str)
    common.report(counts.unstack().reset_index(), out, "paper-draws")
    common.report(_by_loss(draws), out, "paper-losses")
    gaps = draws[draws["estimator"].isin(PAPERS)].groupby("estimator")["gap"]
    common.report(gaps.agg(["median", "max"]).reset_index(), out, "paper-gaps")

    rows, blocks = [], draws[draws["model"].str.contains("block") & (draws["n"] == 200)]
    for (d, norm), quoted in QUOTED.items():
        labels = {"d": str(d), "Norm": norm}
        rows.append(
            {
                **labels,
                "Source": "**the paper**",
                **dict(zip(("SCAD", "Hard", "Lq"), quoted, strict=True)),
            }
        )
        for model, own in blocks[blocks["d"] == d].groupby("model"):
            errors = own.pivot(index="draw", columns="estimator", values=norm)

            for source, pattern, base in (
                ("ADM", "{}-ADM", "L1-ALM"),
                ("auto", "{}, auto", "l1, auto"),
                ("auto, our loss", "{}, our loss", "l1, our loss"),
            ):
                names = {
                    p: pattern.format(p if source == "ADM" else p.lower())
                    for p in ("SCAD", "Hard", "Lq")
                }
                names |= (
                    {"Default": "default", "Oracle": "support oracle"} if "our" in source else {}
                )
                done = errors.dropna(subset=base)
                ratios = {k: common.ratio_and_error(done[n], done[base]) for k, n in names.items()}
                rows.append({**labels, "Source": f"{model}, {source}", **ratios})
    common.report(rows, out, "paper-ratios")


def illustrations(fit_all, out):
    figure, axes = _figure(1, 4, 14, 3.6)
    pdlce.plot.thresholding_rules(ax=axes[0, 0])
    for ax, model in zip(axes[0, 1:], common.MODELS, strict=True):
        matrix = make_covariance(model, 100)
        pdlce.plot.heatmap(matrix, cluster=False, colorbar=model == "banded", ax=ax).set_title(
            model
        )
    common.save(figure, out, "paper-rules-and-models")

    figure, axes = _figure(1, 3, 13, 4)
    for ax, model in zip(axes[0], common.MODELS, strict=True):
        truth = make_covariance(model, 100)
        fits = fit_all(sample(truth, 200))
        for name in PAPERS:
            pdlce.plot.eigenvalues(fits[name].covariance_, label=name, ax=ax)
        pdlce.plot.eigenvalues(truth, label="truth", ax=ax).set_title(model)
    common.save(figure, out, "paper-eigenvalues")


def _expression(data, out):
    figure, axes = _figure(1, 2, 11, 4.6)
    top, tumours = data.data[:, :40], np.argsort(data.target, kind="stable")
    S = np.corrcoef(top, rowvar=False)
    order = leaves_list(linkage(squareform(1 - abs(S), checks=False), "average"))
    ax = axes[0, 0]
    image = ax.imshow(np.log(top[tumours][:, order]).T, aspect="auto", cmap="cividis")
    figure.colorbar(image, ax=ax, label="Log intensity")
    counts = np.bincount(data.target)[1:]
    ax.set_xticks(counts.cumsum() - counts / 2 - 0.5, data.target_names)
    ax.set(xlabel="Samples, by tumour", ylabel="Genes, clustered", title="The top 40 genes")
    pdlce.plot.heatmap(S, labels=data.feature_names[:40], ax=axes[0, 1]).set_title(
        "Sample correlations"
    )
    common.save(figure, out, "paper-expression")


def genes(fit_all, out):
    data = load_srbct()
    _expression(data, out)
    S, fits = np.corrcoef(data.data, rowvar=False), fit_all(data.data)
    lams = {rule: fits[f"{rule}, auto"].lam_ for rule in QUOTED_NEGATIVE}
    estimates = {
        f"{rule} thresholding": (lam, pdlce.threshold(S, lam, rule)) for rule, lam in lams.items()
    }
    estimates |= {name: (fits[name].lam_, fits[name].correlation_) for name in PAPERS}

    maps, map_axes = _figure(2, 4, 14, 7)
    spectra, spectrum_axes = _figure(1, 1, 7, 4.4)
    rows, spectrum_ax = [], spectrum_axes[0, 0]
    for k, (ax, (name, (lam, matrix))) in enumerate(
        zip(map_axes.ravel(), estimates.items(), strict=True)
    ):
        values = np.linalg.eigvalsh(matrix)[::-1]
        pdlce.plot.heatmap(matrix, colorbar=k % 4 == 3, ax=ax)
        ax.set_title(f"{name}\n{ax.get_title()}", fontsize=10)
        style = {"color": common.COLOURS[k % 7], "linestyle": "--" if k < 3 else "-"}
        spectrum_ax.plot(range(121, 201), values[-80:], label=name, **style)
        rows.append(
            {
                "Estimator": name,
                "λ": lam,
                "Zeros": f"{(matrix == 0).sum() / (200 * 199):.0%}",
                "Negative eigenvalues": (values < 0).sum(),
            }
        )
    spectrum_ax.set(xlabel="Rank", ylabel="Eigenvalue")
    spectrum_ax.legend(ncols=2, fontsize=8)
    common.save(maps, out, "paper-genes")
    common.save(spectra, out, "paper-gene-eigenvalues")
    common.report(rows, out, "paper-genes")

    def negatives(lam, rule):
        return (np.linalg.eigvalsh(pdlce.threshold(S, lam, rule)) < 0).sum()

    rows = [
        {
            "Rule": rule,
            "The paper": quoted,
            **{f"λ = {lam}": negatives(lam, rule) for lam in (0.1, 0.2, 0.25, 0.3, 0.35, 0.4, 0.5)},
        }
        for rule, quoted in QUOTED_NEGATIVE.items()
    ]
    common.report(rows, out, "paper-negative-eigenvalues")
