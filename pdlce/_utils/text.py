"""The layout of a printed summary."""

import textwrap
from collections.abc import Iterable
from typing import Any

import pandas as pd

_WIDTH = 78
#: The label and the format of each fact that a summary may state, in their order.
FACTS = {
    "n_samples": ("No. observations", ",d"),
    "n_samples_x": ("No. observations in X", ",d"),
    "n_samples_y": ("No. observations in Y", ",d"),
    "n_features": ("No. variables", ",d"),
    "n_features_other": ("Of those, in other", ",d"),
    "rows": ("Rows", ""),
    "n_groups": ("No. groups", ",d"),
    "covariate_rank": ("Rank of the covariates", ",d"),
    "effective_rows": ("Effective rows", ",.1f"),
    "unchecked": ("Model of the rows", ""),
    "fdr": ("False discovery rate", "g"),
    "penalty": ("Penalty", ""),
    "method": ("Method", ""),
    "other_method": ("Method of other", ""),
    "partial": ("Direct links", ""),
    "paired": ("Paired", ""),
    "min_correlation": ("Least correlation", "g"),
    "n_shuffles": ("No. shuffles", ",d"),
    "p_any": ("p value of any difference", ".3g"),
    "n_tested": ("Pairs tested", ",d"),
    "n_unknown": ("Unknown pairs", ",d"),
    "distance": ("Distance moved", ".4g"),
    "largest_change": ("Largest change", ".4g"),
    "given_eigenvalue": ("Given least eigenvalue", ".4g"),
    "scale": ("Scale", ""),
    "lam": ("Lambda", ".4g"),
    "bandwidth": ("Bandwidth", "d"),
    "ridge": ("Ridge", "g"),
    "n_factors": ("No. factors", "d"),
    "min_eig": ("Eigenvalue floor", ".4g"),
    "max_floor": ("Highest floor", ".4g"),
    "smallest_eigenvalue": ("Smallest eigenvalue", ".4g"),
    "zero_share": ("Exact zeros", ""),
    "n_edges": ("Non-zero pairs", ",d"),
    "n_linked": ("Variables with a pair", ",d"),
    "n_modules": ("No. modules", ",d"),
    "n_assigned": ("Variables in a module", ",d"),
    "factor_share": ("Pairs due to one factor", ".0%"),
    "strong_kept": ("Strong pairs' size kept", ".1%"),
    "floor_loss": ("Taken by the floors", ".1%"),
    "leading_share": ("Variance in one factor", ".1%"),
    "common_share": ("Variance in the factors", ".1%"),
    "gap": ("Duality gap", ".2e"),
    "n_iter": ("Iterations", "d"),
    "converged": ("Converged", ""),
    "selected": ("Selected", ""),
}


class Summary(str):
    """Text that shows as itself at a prompt."""

    def __repr__(self) -> str:
        return str(self)

    def as_text(self) -> str:
        return str(self)


def percent(share: float) -> str:
    """Never 100% unless it is."""
    return f"{share if share == 1 else min(share, 0.999):.1%}"


def ordered_facts(facts: dict[str, Any]) -> dict[str, Any]:
    """Those that have a value and a label, in the order of the labels."""
    return {key: facts[key] for key in FACTS if facts.get(key) is not None}


def fact_lines(facts: dict[str, Any]) -> list[tuple[str, str]]:
    lines, found = FACTS, list(ordered_facts(facts).items())
    if "n_tested" in facts:  # A network's summary gives its method before its rate.
        lines = FACTS | {"n_edges": ("Pairs discovered", ",d")}
        at = [key for key, _ in found].index("fdr")
        found[at], found[at + 1] = found[at + 1], found[at]
    return [
        (lines[key][0], percent(value) if key == "zero_share" else format(value, lines[key][1]))
        for key, value in found
    ]


def heading(title: str, facts: Iterable[tuple[str, str]]) -> list[str]:
    """The title, over labelled facts in two columns."""
    half = _WIDTH // 2 - 1
    cells = [f"{label}: {text:>{half - len(label) - 2}}" for label, text in facts]
    rows = (len(cells) + 1) // 2
    lines = [title.center(_WIDTH).rstrip(), "=" * _WIDTH]
    return lines + ["  ".join(cells[row::rows]) for row in range(rows)]


def remark(text: str) -> list[str]:
    return ["-" * _WIDTH, *textwrap.wrap(text, _WIDTH, break_on_hyphens=False)]


def titled_table(title: str, table: pd.DataFrame, least_width: int = 12) -> list[str]:
    text = table.to_string(index=False, float_format="{:.4g}".format, col_space=least_width)
    return ["=" * _WIDTH, title, "-" * _WIDTH, text]


def closed(lines: list[str]) -> Summary:
    return Summary("\n".join([*lines, "=" * _WIDTH]))
