"""The layout of a printed summary.

A summary is built as a list of lines: a heading with labelled facts, then any remarks and tables,
and a closing rule.
"""

import textwrap
from collections.abc import Iterable
from typing import Any

import pandas as pd

# The width of a summary in characters, which fits a terminal of 80 columns.
_WIDTH = 78
#: For the key of each fact that a summary may state, its label and its format specification.
#: Facts are printed in this order.
FACTS = {
    "n_samples": ("No. observations", ",d"),
    "n_samples_x": ("No. observations in X", ",d"),
    "n_samples_y": ("No. observations in Y", ",d"),
    "n_features": ("No. variables", ",d"),
    "n_features_other": ("Of those, in second set", ",d"),
    "rows": ("Type of observations", ""),
    "n_groups": ("No. groups", ",d"),
    "covariate_rank": ("Rank of the covariates", ",d"),
    "effective_rows": ("Effective sample size", ",.1f"),
    "unchecked": ("Dependence", ""),
    "fdr": ("False discovery rate", "g"),
    "penalty": ("Penalty", ""),
    "method": ("Method", ""),
    "other_method": ("Method of second set", ""),
    "partial": ("Partial correlations", ""),
    "paired": ("Paired", ""),
    "min_correlation": ("Minimum correlation", "g"),
    "n_shuffles": ("No. permutations", ",d"),
    "p_any": ("p value of any difference", ".3g"),
    "n_tested": ("Pairs tested", ",d"),
    "n_unknown": ("Unknown pairs", ",d"),
    "distance": ("Distance from the input", ".4g"),
    "largest_change": ("Largest change", ".4g"),
    "given_eigenvalue": ("Smallest input eigenvalue", ".4g"),
    "scale": ("Scale", ""),
    "lam": ("Lambda", ".4g"),
    "bandwidth": ("Bandwidth", "d"),
    "ridge": ("Ridge", "g"),
    "n_factors": ("No. factors", "d"),
    "min_eig": ("Eigenvalue floor", ".4g"),
    "max_floor": ("Highest floor", ".4g"),
    "smallest_eigenvalue": ("Smallest eigenvalue", ".4g"),
    "smallest_covariance_eigenvalue": ("Smallest cov. eigenvalue", ".4g"),
    "zero_share": ("Exact zeros", ""),
    "n_edges": ("Non-zero pairs", ",d"),
    "n_linked": ("Connected variables", ",d"),
    "n_modules": ("No. modules", ",d"),
    "n_assigned": ("Variables in a module", ",d"),
    "factor_share": ("Pairs due to one factor", ".0%"),
    "strong_kept": ("Size kept by strong pairs", ".1%"),
    "floor_loss": ("Size lost to the floors", ".1%"),
    "factor_kept": ("Common factor kept", ".0%"),
    "sum_inflation": ("Variance inflation of sum", ".3g"),
    "leading_share": ("Variance in one factor", ".1%"),
    "common_share": ("Variance in the factors", ".1%"),
    "gap": ("Duality gap", ".2e"),
    "n_iter": ("Iterations", "d"),
    "converged": ("Converged", ""),
    "em_converged": ("EM converged", ""),
    "n_splits": ("No. folds", "d"),
    "n_outliers": ("No. outliers", ",d"),
    "median_distance": ("Median distance", ",.1f"),
    "risk_ratio": ("Held-out / predicted risk", ".2f"),
    "selected": ("Selected", ""),
}


class Summary(str):
    """A string that an interactive prompt displays without quotes or escaped line breaks."""

    def __repr__(self) -> str:
        return str(self)

    def as_text(self) -> str:
        return str(self)


def format_percentage(proportion: float) -> str:
    """Format a proportion with one decimal, without ever rounding it up to 100%."""
    if proportion != 1:
        proportion = min(proportion, 0.999)
    return f"{proportion:.1%}"


def ordered_facts(facts: dict[str, Any]) -> dict[str, Any]:
    """Return the facts that are listed in ``FACTS`` and are not None, in the order of that list."""
    return {key: facts[key] for key in FACTS if facts.get(key) is not None}


def format_facts(facts: dict[str, Any]) -> list[tuple[str, str]]:
    """Return the label and the formatted value of each fact, in the order of printing."""
    formats = FACTS
    keys = list(ordered_facts(facts))
    is_network = "n_tested" in facts
    if is_network:
        formats = FACTS | {"n_edges": ("Pairs discovered", ",d")}
        # A network's summary gives its method before its false discovery rate.
        position = keys.index("fdr")
        keys[position], keys[position + 1] = keys[position + 1], keys[position]

    lines = []
    for key in keys:
        label, specification = formats[key]
        if key == "zero_share":
            lines.append((label, format_percentage(facts[key])))
        else:
            lines.append((label, format(facts[key], specification)))
    return lines


def heading_lines(title: str, facts: Iterable[tuple[str, str]]) -> list[str]:
    """Return the lines of a centred title, followed by the labelled facts in two columns."""
    column_width = _WIDTH // 2 - 1
    cells = [f"{label}: {text:>{column_width - len(label) - 2}}" for label, text in facts]
    n_rows = (len(cells) + 1) // 2
    lines = [title.center(_WIDTH).rstrip(), "=" * _WIDTH]
    return lines + ["  ".join(cells[row::n_rows]) for row in range(n_rows)]


def remark_lines(text: str) -> list[str]:
    """Return the lines of a wrapped paragraph, under a thin rule."""
    return ["-" * _WIDTH, *textwrap.wrap(text, _WIDTH, break_on_hyphens=False)]


def titled_table_lines(title: str, table: pd.DataFrame, min_width: int = 12) -> list[str]:
    """Return the lines of a table under its title. ``min_width`` applies to each column."""
    text = table.to_string(index=False, float_format="{:.4g}".format, col_space=min_width)
    return ["=" * _WIDTH, title, "-" * _WIDTH, text]


def finish_summary(lines: list[str]) -> Summary:
    """Join the lines into a summary, and end it with a rule."""
    return Summary("\n".join([*lines, "=" * _WIDTH]))
