"""The subcommand that finds modules, and goes on to traits, new samples and a second study."""

from argparse import Namespace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from .._interface import hub_lines, summary_facts, summary_remarks
from .._messages import template_of
from .._modules.api import find_modules
from .._modules.modules import Modules
from ..exceptions import InputError
from .reading import read_input
from .run import Run, print_problem, shows_progress
from .writing import write_frame, write_graphml, write_matrix

# The false discovery rate for the picture of modules against traits, unless --fdr is given.
_DEFAULT_TRAIT_FDR = 0.05


class FurtherData(NamedTuple):
    """The contents of the file that --transform or --preservation names."""

    table: pd.DataFrame
    row_names: Any
    row_metadata: dict[str, Any]


def modules_command(flags: Namespace, parameters: dict[str, Any], start_time: float) -> None:
    """Find modules of correlated variables, and write them with any further analyses."""
    run = Run(flags, start_time)
    traits = run.row_metadata.pop("traits", None)
    new_data = _read_further_data(run, "transform")
    second_study = _read_further_data(run, "preservation")
    modules = run.call(
        find_modules, run.table, **run.row_metadata, **parameters, verbose=shows_progress(flags)
    )
    facts = summary_facts(modules)

    from .report import draw_result, draw_traits

    with run.output_folder() as folder:
        _write_modules(run, folder, modules)
        if traits is not None and facts["n_modules"] > 0:
            # A false discovery rate of 1 keeps every pair of a module and a trait.
            write_frame(folder / "traits.csv", run.call(modules.traits, traits, fdr=1).edges())
            fdr = parameters.get("fdr", _DEFAULT_TRAIT_FDR)
            draw_traits(folder / "traits.png", run.call(modules.traits, traits, fdr=fdr))
        if new_data is not None:
            scores = run.call(modules.transform, new_data.table, **new_data.row_metadata)
            write_matrix(folder / "new_scores", scores, new_data.row_names, scores.columns)
        if second_study is not None:
            table = run.call(modules.preservation, second_study.table, **second_study.row_metadata)
            write_frame(folder / "preservation.csv", table)
        draw_result(folder / "report.png", modules, run.title(len(run.table)))
        files_written = run.write_summary(folder, "find_modules", facts, parameters=parameters)
    run.print_facts(facts)
    run.print("\n".join([*hub_lines(modules), *summary_remarks(modules), files_written]))


def _read_further_data(run: Run, name: str) -> FurtherData | None:
    """Read the file of --transform or --preservation, with the same flags as the first file."""
    path = getattr(run.flags, name)
    if path is None:
        return None
    changes: dict[str, Any] = {"file": path, "example": None}
    # Of the row metadata, only the covariates and the depth are needed to read an observation.
    changes |= {"traits": [], "groups": None, "sample_weight": None}
    # The variables are matched by name later, and may have missing values or be constant here.
    changes |= {"missing": "pairwise", "constant": "keep", "drop_constant": False}
    if not (run.flags.covariates or run.flags.depth):
        changes["samples"] = None
    try:
        reading, row_metadata = run.call(read_input, Namespace(**vars(run.flags) | changes))
    except InputError as error:
        raise InputError(f"--{name} {path}: {template_of(error)}") from None
    notes = run.reading.notes
    notes.set_aside += [(column, f"{why}, in --{name}") for column, why in reading.notes.set_aside]
    notes.messages += [f"In --{name}: {message}" for message in reading.notes.messages]
    for message in reading.notes.warnings:
        print_problem("warning", f"In --{name}: {message}")
    return FurtherData(reading.table, reading.row_names, row_metadata)


def _write_modules(run: Run, folder: Path, modules: Modules) -> None:
    write_frame(folder / "modules.csv", modules.table().rename(columns={"variable": "name"}))
    memberships = modules.memberships()
    write_matrix(folder / "memberships", memberships, memberships.index, memberships.columns)
    write_graphml(folder, modules)

    # The index of the data holds line numbers, for messages. The file gets the original names.
    scores = modules.scores
    row_names = pd.Series(run.reading.row_names, index=run.table.index)[scores.index]
    write_matrix(folder / "scores", scores, row_names, scores.columns)
