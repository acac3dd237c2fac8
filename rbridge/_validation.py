"""The operations behind R's ``pdlce.validate()`` and its methods.

R keeps no refits. It keeps the request, and each method repeats the validation from that, which
gives the same folds because the seed is part of the request.
"""

from typing import Any

import numpy as np

import pdlce
from pdlce._interface import summary_facts, summary_remarks

from ._arguments import build_estimator, convert_options
from ._data import convert_data, convert_row_metadata, to_pandas
from ._messages import render_for_r


def _validation(candidate: Any, x: Any, row_metadata: Any, options: Any) -> pdlce.Validation:
    X: Any = convert_data(x)
    estimator = build_estimator(candidate["family"], candidate["options"], candidate.get("tuned"))
    options = convert_options(options, pdlce.validate) | convert_row_metadata(row_metadata, X)
    return pdlce.validate(estimator, X, **options)


def validate(**request: Any) -> dict[str, Any]:
    """Return the list behind R's class "pdlce.validation"."""
    check = _validation(**request)
    return {
        "table": {name: column.to_numpy() for name, column in check.table().items()},
        "remarks": [render_for_r(remark) for remark in summary_remarks(check)],
        **summary_facts(check),
    }


def p_values(newx: Any, new_metadata: Any, **request: Any) -> Any:
    """Return the conformal p values of new observations."""
    X: Any = convert_data(newx, "newx")
    return _validation(**request).p_values(X, **convert_row_metadata(new_metadata, X))


def risk_ratio(portfolio: Any, **request: Any) -> float:
    """Return the risk ratio of a portfolio, whose weights are matched by any names."""
    weights = to_pandas(portfolio)
    return _validation(**request).risk_ratio(weights if np.ndim(weights) else [weights])
