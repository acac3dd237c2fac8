"""The result of a simulation study: its table, its means and differences, and its summary."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from .._utils import text
from .._utils.docstrings import fill_doc
from .._utils.labels import format_labels
from .._utils.types import Array
from ..exceptions import InputError

#: The columns of the table that identify a fit.
KEYS = ("estimator", "n", "d", "draw")
#: The columns that every study measures, with the words for them in a summary or a plot.
METRICS = {
    "frobenius": "Relative Frobenius error",
    "spectral": "Relative spectral error",
    "stein": "Stein's loss",
    "tpr": "True positive rate",
    "fpr": "False positive rate",
    "definite": "Proportion positive definite",
    "seconds": "Seconds",
}


class Comparison:
    """The result of :func:`~pdlce.theory.compare`, which alone should create one.

    See Also
    --------
    compare : Run a simulation study.

    Examples
    --------
    >>> import pdlce
    >>> estimators = {"l1": pdlce.SparseCovariance(penalty="l1"), "scad": pdlce.SparseCovariance()}
    >>> pdlce.theory.compare(estimators, n=100, d=40, n_draws=3)
    <Comparison of 'l1', 'scad': 6 fits on Gaussian data from the block model>
    """

    def __init__(self, table: pd.DataFrame, description: str) -> None:
        self._table = table
        self._description = description

    def __repr__(self) -> str:
        names = format_labels(self._estimators)
        return f"<Comparison of {names}: {len(self._table):,} fits on {self._description}>"

    def __str__(self) -> str:
        return str(self.summary())

    @property
    def _estimators(self) -> list[Any]:
        return self._table["estimator"].unique().tolist()

    @property
    def _metrics(self) -> list[Any]:
        return [column for column in self._table if column not in KEYS]

    def table(self) -> pd.DataFrame:
        """Return one line for each fit.

        Returns
        -------
        DataFrame
            With S the estimate and Σ the true covariance, these columns, and then any ``metrics``:

            - ``estimator``, ``n``, ``d`` and ``draw`` identify the fit.
            - ``frobenius`` and ``spectral`` are the relative error ‖S − Σ‖ / ‖Σ‖ in those norms.
            - ``stein`` is Stein's loss, tr(Σ⁻¹S) − log det(Σ⁻¹S) − d. It is infinite if S is not
              positive definite.
            - ``tpr``, the true positive rate, is the proportion of the non-zero pairs of Σ that
              are non-zero in S. ``fpr``, the false positive rate, is the same proportion of the
              zero pairs of Σ. A rate is NaN if Σ has no such pair.
            - ``definite`` says whether S is positive definite.
            - ``seconds`` is the elapsed time of the fit.

        See Also
        --------
        means : The means over the draws.

        Examples
        --------
        >>> import pdlce
        >>> study = pdlce.theory.compare({"scad": pdlce.SparseCovariance()}, d=40, n_draws=2)
        >>> study.table().shape
        (6, 11)
        """
        return self._table.copy()

    def means(self, metric: str = "frobenius", *, baseline: str | None = None) -> pd.DataFrame:
        """Return a metric's mean over the draws, and its paired comparison with a baseline.

        Parameters
        ----------
        metric : str, default="frobenius"
            A column of :meth:`table`.
        baseline : str, default=None
            The name of the estimator with which the others are compared. None means the first.

        Returns
        -------
        DataFrame
            One line for each ``estimator``, ``n`` and ``d``. ``mean`` is the mean over the draws,
            ``difference`` is that less the baseline's, and ``ratio`` is that over the baseline's.
            Their standard errors, ``std_error``, ``difference_std_error`` and
            ``ratio_std_error``, allow for the shared draws. The last is by the delta method.
            A figure that is not defined, such as the standard error of an infinite loss or of a
            single draw, is NaN.

        See Also
        --------
        table : The result of every fit.

        Examples
        --------
        >>> import pdlce
        >>> estimators = {name: pdlce.SparseCovariance(penalty=name) for name in ("l1", "scad")}
        >>> study = pdlce.theory.compare(estimators, n=200, d=40, n_draws=5)
        >>> scad = study.means().iloc[1]
        >>> bool(scad["difference"] < -2 * scad["difference_std_error"])
        True
        """
        baseline = self._check_baseline(baseline)
        if metric not in self._metrics:
            choices = format_labels(self._metrics, limit=len(self._metrics))
            raise InputError(f"metric must be one of {choices}; got {metric!r}.")

        lines = []
        for (d, n), fits in self._table.groupby(["d", "n"]):
            by_draw = fits.pivot(index="draw", columns="estimator", values=metric).astype(float)
            for name in self._estimators:
                figures = _paired_figures(by_draw[name].to_numpy(), by_draw[baseline].to_numpy())
                lines.append({"estimator": name, "n": n, "d": d, **figures})
        return pd.DataFrame(lines)

    def summary(self, metric: str = "frobenius", *, baseline: str | None = None) -> text.Summary:
        """Return the results as text, which is also what ``print`` shows.

        The first table compares one metric with the baseline's, with standard errors. The second
        gives the means of the other metrics.

        Parameters
        ----------
        metric : str, default="frobenius"
            The column of :meth:`table` for the first table.
        baseline : str, default=None
            The name of the estimator with which the others are compared. None means the first.

        Returns
        -------
        str
            The summary.

        See Also
        --------
        means : The same figures as a data frame.

        Examples
        --------
        >>> import pdlce
        >>> study = pdlce.theory.compare({"scad": pdlce.SparseCovariance()}, d=40, n_draws=2)
        >>> "Stein's loss" in study.summary("stein")
        True
        """
        baseline = self._check_baseline(baseline)
        paired = self._paired_table(metric, baseline)
        n_draws = self._table["draw"].nunique()
        facts = [
            ("No. estimators", str(len(self._estimators))),
            ("Draws of each size", str(n_draws)),
        ]
        lines = text.heading_lines("Simulation study", facts)
        lines += text.remark_lines(f"The draws are {self._description}.")
        title = f"{self._label(metric)}, as mean ± standard error"
        lines += text.titled_table_lines(title, paired, min_width=4)
        lines += text.titled_table_lines("Means of the other metrics", self._others(metric), 4)
        for remark in self._remarks(baseline):
            lines += text.remark_lines(remark)
        return text.finish_summary(lines)

    @fill_doc
    def plot(self, metric: str = "frobenius", *, d: int | None = None, ax: Any = None) -> Any:
        """Draw the mean error of each estimator, with one standard error.

        Parameters
        ----------
        metric : str, default="frobenius"
            A column of :meth:`table`.
        d : int, default=None
            Draw only the results for this number of variables. By default each has a panel.
        ax : matplotlib Axes, default=None
            %(ax)s

        Returns
        -------
        matplotlib Axes, or an array of them
            The axes. They are an array only if there are several panels.

        See Also
        --------
        pdlce.plot.comparison : The same picture, as a function.
        """
        from ..plot import comparison  # Only this method needs matplotlib.

        return comparison(self, metric, d=d, ax=ax)

    def _label(self, metric: str) -> str:
        return METRICS.get(metric, str(metric))

    def _check_baseline(self, baseline: Any) -> Any:
        if baseline is None:
            return self._estimators[0]
        if baseline not in self._estimators:
            choices = format_labels(self._estimators)
            raise InputError(f"baseline must be one of {choices}; got {baseline!r}.")
        return baseline

    def _paired_table(self, metric: str, baseline: Any) -> pd.DataFrame:
        """Return the summary's first table, with its cells as text."""
        lines = []
        for row in self.means(metric, baseline=baseline).to_dict("records"):
            line = {key: row[key] for key in ("d", "n", "estimator")}
            line["mean"] = _format_with_error(row["mean"], row["std_error"])
            if row["estimator"] != baseline:
                for name in ("difference", "ratio"):
                    line[name] = _format_with_error(row[name], row[f"{name}_std_error"])
            lines.append(line)
        return pd.DataFrame(lines).fillna("")

    def _others(self, metric: str) -> pd.DataFrame:
        """Return the summary's second table, with its cells as text."""
        table = self.means(metric)[["d", "n", "estimator"]].copy()
        for name in self._metrics:
            # The times are left out, so that the same study always has the same summary.
            if name not in (metric, "seconds"):
                table[name] = self.means(name)["mean"].map(_format_number)
        return table

    def _remarks(self, baseline: Any) -> list[str]:
        """Return what a reader needs to know to understand the summary's tables."""
        remarks = []
        n_draws = self._table["draw"].nunique()
        if n_draws == 1:
            remarks.append("A single draw gives no standard errors.")
        elif len(self._estimators) > 1:
            t_quantile = stdtrit(n_draws - 1, 0.975)
            remarks.append(
                f"Differences and ratios are to {baseline!r}, on the same draws. By a paired t "
                f"test, a difference of over {t_quantile:.1f} standard errors is significant at 5%."
            )
        indefinite = self._table.loc[~self._table["definite"], "estimator"].unique().tolist()
        if indefinite:
            remarks.append(
                f"Some estimates of {format_labels(indefinite)} are not positive definite, and so "
                "have an infinite Stein's loss."
            )
        for rate, kind in (("tpr", "non-zero"), ("fpr", "zero")):
            if self._table[rate].isna().any():
                remarks.append(f"{rate} is not defined where the model has no {kind} pair.")
        return remarks


def _paired_figures(values: Array, baseline: Array) -> dict[str, float]:
    """Return the mean of a metric, and its difference from and ratio to that of the baseline."""
    # Infinite losses and baselines of zero give NaN or infinity, as the documentation says.
    with np.errstate(invalid="ignore", divide="ignore"):
        ratio = values.mean() / baseline.mean()
        return {
            "mean": values.mean(),
            "std_error": _std_error(values),
            "difference": (values - baseline).mean(),
            "difference_std_error": _std_error(values - baseline),
            "ratio": ratio,
            "ratio_std_error": _std_error((values - ratio * baseline) / baseline.mean()),
        }


def _std_error(values: Array) -> float:
    if len(values) < 2:
        return np.nan
    return float(values.std(ddof=1) / np.sqrt(len(values)))


def _format_number(value: float) -> str:
    if np.isnan(value):
        return "-"
    return f"{value:.0f}" if abs(value) >= 1000 else f"{value:.3g}"


def _format_with_error(value: float, std_error: float) -> str:
    """Write a value to the precision of its standard error, which gets two significant digits."""
    if not (np.isfinite(std_error) and std_error > 1e-9 * abs(value)):
        return _format_number(value)
    decimals = max(0, 1 - int(np.floor(np.log10(std_error))))
    return f"{value:.{decimals}f} ± {std_error:.{decimals}f}"
