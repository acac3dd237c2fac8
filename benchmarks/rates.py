"""The theory checks, on estimators that should pass and on two that should not."""

from sklearn.covariance import EmpiricalCovariance

from pdlce import SparseCovariance
from pdlce.theory import check_rate, definite_share

from . import common

ESTIMATORS = {
    "ℓ1": SparseCovariance(penalty="l1"),
    "SCAD": SparseCovariance(),
    "ℓ1, λ = 0.3": SparseCovariance(0.3, "l1"),
    "sample covariance": EmpiricalCovariance(),
}
CASES = [
    *((name, "block", "frobenius") for name in ESTIMATORS),
    *((name, "block", "spectral") for name in ("ℓ1", "SCAD")),
    *(("ℓ1", m, norm) for m in ("toeplitz", "polynomial") for norm in ("frobenius", "spectral")),
]


def slope(value, interval, allowed):
    return f"{value:.2f} [{interval[0]:.2f}, {interval[1]:.2f}] vs {allowed:.2f}"


def main():
    options, rows = common.parser(__doc__).parse_args(), []
    for name, model, norm in CASES[:1] if options.quick else CASES:
        seconds, c = common.timed(
            lambda n=name, m=model, k=norm: check_rate(ESTIMATORS[n], m, norm=k)
        )
        rows.append(
            {
                "Estimator": name,
                "Model": model,
                "Norm": norm,
                "Slope in n": slope(c.slope_n, c.slope_n_ci, c.allowed_n),
                "Slope in complexity": slope(c.slope_d, c.slope_d_ci, c.allowed_d),
                "Consistent": "yes"
                if c.consistent
                else "inconclusive"
                if c.inconclusive
                else "**no**",
                "Seconds": seconds,
            }
        )
    common.report(rows, options.out, "rates")
    rows = [
        {"Rule": rule, "Model": model, **definite_share(rule, model).set_index("n")["share"]}
        for rule, model in (
            ("hard", "block"),
            ("hard", "toeplitz"),
            ("scad", "toeplitz"),
            ("scad", "banded"),
        )
    ]
    common.report(rows, options.out, "definite")


if __name__ == "__main__":
    main()
