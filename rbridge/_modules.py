"""The operations on modules that R can ask of Python.

R keeps three records with its modules as JSON text: the scorer, the design of the study and the
reference for preservation. It hands back the one that an operation needs.
"""

from typing import Any

import numpy as np
import pandas as pd

import pdlce
from pdlce._data.table import RowMetadata
from pdlce._interface import (
    graph_of,
    hub_table,
    module_overview,
    module_records,
    summary_facts,
    summary_remarks,
    trait_map,
)
from pdlce._modules.preservation import preservation_table
from pdlce._modules.scores import score_frame
from pdlce._modules.traits import StudyDesign, relate_to_traits
from pdlce._utils.storable import as_json, from_json

from ._arguments import convert_options
from ._data import convert_data, convert_row_metadata, to_pandas
from ._messages import render_for_r
from ._results import network_to_r


def find_modules(x: Any, row_metadata: Any, options: Any) -> Any:
    """Find modules, and return them as the list behind R's class "pdlce.modules"."""
    X: Any = convert_data(x)
    options = convert_options(options, pdlce.find_modules) | convert_row_metadata(row_metadata, X)
    modules = pdlce.find_modules(X, **options)

    records = module_records(modules)
    graph = records.graph
    return {
        "table": modules.table(),
        "hubs": hub_table(modules),
        "scores": modules.scores.to_numpy(),
        "memberships": records.memberships,
        "row_names": _row_names(modules.scores.index),
        "pairs": {"i": graph.i + 1, "j": graph.j + 1, **graph.columns},
        "overview": module_overview(modules)._asdict(),
        "remarks": [render_for_r(remark) for remark in summary_remarks(modules)] or None,
        "scorer": as_json(records.scorer),
        "design": as_json(records.design),
        "reference": as_json(records.reference),
        **summary_facts(modules),
    }


def _row_names(index: pd.Index) -> Any:
    """Return R's names for the observations, or None if it gave none and all were used."""
    if isinstance(index, pd.RangeIndex):
        return None
    if index.dtype.kind == "i":  # These are the positions of the observations that were used.
        index = index + 1
    return index.astype(str).to_numpy()


def module_scores(scorer: str, x: Any, row_metadata: Any, options: Any) -> Any:
    """Return the scores of new observations, for R's ``predict()``."""
    X = convert_data(x, "newx")
    metadata = RowMetadata(**convert_row_metadata(row_metadata, X))
    return from_json(scorer).transform(X, metadata).to_numpy()


def module_traits(design: str | None, scores: Any, sizes: Any, traits: Any, options: Any) -> Any:
    """Test the modules against traits. Modules that version 0.4 stored have no ``design``."""
    scores = convert_data(scores)
    network = relate_to_traits(
        score_frame(scores.values, scores.row_labels),
        np.atleast_1d(sizes).astype(int),
        StudyDesign() if design is None else from_json(design),
        to_pandas(traits),
        fdr=options.get("fdr"),
        method=options.get("method"),
    )
    return network_to_r(network) | {
        "variables": graph_of(network).labels,
        "trait_map": trait_map(network)._asdict(),
    }


def module_preservation(reference: str, y: Any, row_metadata: Any, options: Any) -> Any:
    """Return the table of each module's preservation in the data ``y``."""
    Y = convert_data(y, "y")
    options = convert_options(options, pdlce.Modules.preservation)
    metadata = RowMetadata(**convert_row_metadata(row_metadata, Y))
    return preservation_table(from_json(reference), Y, metadata, **options)
