"""The paper's gene example, from a file to a picture and a result."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import squareform

import pdlce
from pdlce._cli.main import main as command

MARKERS = 40


def main(out):
    genes = pdlce.datasets.load_srbct()
    tumour = np.array(genes.target_names)[genes.target - 1]
    X = pd.DataFrame(np.log(genes.data), columns=genes.feature_names)
    out.mkdir(parents=True, exist_ok=True)
    X.to_csv(out / "genes.csv", index=False)
    arguments = ["fit", str(out / "genes.csv"), "--rule", "1se", "--out", str(out)]
    print("pdlce", *arguments)
    if command(arguments):
        return 1

    estimate = pd.read_csv(out / "correlation.csv", index_col=0)
    markers = estimate.iloc[:MARKERS, :MARKERS]
    cluster = fcluster(linkage(squareform(1 - markers, checks=False), "average"), 4, "maxclust")
    highest = X.iloc[:, :MARKERS].groupby(tumour).mean().idxmax().to_numpy()
    order = np.argsort(cluster, kind="stable")
    figure = Figure(figsize=(16, 6.2), layout="constrained")
    left, middle, right = figure.subplots(1, 3)
    pdlce.plot.heatmap(X.corr(), order_by=estimate, colorbar=False, ax=left)
    pdlce.plot.heatmap(estimate, colorbar=False, ax=middle)
    pdlce.plot.heatmap(markers.iloc[order, order], labels=highest[order], cluster=False, ax=right)
    right.set(xlabel="The type of tumour in which each gene is highest", ylabel="")
    left.set_title("Sample correlations of 200 genes in 63 tumours")
    middle.set_title(f"pdlce: positive definite, with {middle.get_title()}")
    right.set_title(f"Its {MARKERS} marker genes, in four clusters")
    figure.savefig(out / "genes.png", dpi=100)

    table = pd.crosstab(cluster, highest, rownames=["cluster"], colnames=["highest in"])
    n_sorted = table.max(axis=1).sum()
    print(
        f"\nThe {MARKERS} marker genes, by cluster and by the type of tumour where each is highest:"
    )
    print(f"\n{table}\n")
    print("The estimate was never told the types of the tumours, yet its clusters sort")
    print(
        f"{n_sorted} of the {MARKERS} marker genes by type. The picture is in {out / 'genes.png'}."
    )
    print("Next, run the command above on a file of your own, or read the user guide,")
    print("which starts at docs/user-guide/README.md.")
    return 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
