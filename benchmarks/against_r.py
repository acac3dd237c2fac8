"""pdlce beside PDSCE and CVTuningCov, which must be installed in R."""

import rbridge
from pdlce.datasets import load_srbct, make_covariance, sample

from . import common

COLUMNS = {
    "estimator": "Estimator",
    "parameter": "Parameter",
    "held_out_loss": "Held-out loss",
    "held_out_nll": "Held-out NLL",
    "frobenius_error": "Error",
    "true_positive_rate": "True pairs found",
    "false_positive_rate": "False pairs found",
    "smallest_eigenvalue": "Smallest eigenvalue",
    "zero_share": "Zeros",
    "seconds": "Seconds",
}


def main():
    options = common.parser(__doc__).parse_args()
    d = 30 if options.quick else 100
    truths = {model: make_covariance(model, d) for model in common.MODELS}
    cases = {model: (sample(truth, 200), truth) for model, truth in truths.items()}
    cases["genes"] = load_srbct().data[:, : d if options.quick else None], None
    for name, (X, truth) in cases.items():
        table = rbridge.compare(X, truth).reset_index().dropna(axis=1, how="all")
        table = table.filter(COLUMNS).rename(columns=COLUMNS)
        common.report(table, options.out, f"against-r-{name}")


if __name__ == "__main__":
    main()
