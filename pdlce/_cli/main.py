"""Read, fit, write and report."""

import sys
import time
import warnings
from argparse import Namespace
from typing import Any

from .._estimators.summary import facts, floor_remark, labelled, source_of
from .._reading.options import Reading
from .._version import __version__
from .options import build_estimator, parse
from .reading import read
from .writing import check_destination, staged, write_graph, write_summary, write_tables

_MOST_GRAPH_EDGES = 100_000


def _say(text: str, stream: Any) -> None:
    """Print, even where the terminal cannot show a column's name."""
    encoding = getattr(stream, "encoding", None) or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def _complain(kind: str, message: Any) -> None:
    _say(f"pdlce: {kind}: {' '.join(str(message).split())}", sys.stderr)


def _describe_input(reading: Reading) -> str:
    n, d = reading.table.shape
    holes = sum(int(column.isna().sum()) for _, column in reading.table.items() if column.hasnans)
    lines = [
        f"Read {n} rows and {d} variables" + (f", with {holes} missing cells." if holes else ".")
    ]
    lines += [f"  Set aside {name!r} ({reason})" for name, reason in reading.account.set_aside]
    return "\n".join(lines + [f"  {note}" for note in reading.account.notes])


def _describe_fit(found: dict[str, Any], seconds: float) -> str:
    shown = [
        pair for key, pair in labelled(found).items() if key not in ("n_samples", "n_features")
    ]
    lines = [f"{label:<24} {text}" for label, text in [*shown, ("Time", f"{seconds:.2f} s")]]
    remark = floor_remark(found).replace("min_eig=", "--min-eig ")
    return "\n".join([*lines, remark] if remark else lines)


def _fit(options: Namespace, parameters: dict[str, Any]) -> None:
    def tell(text: str) -> None:
        if not options.quiet:
            _say(text, sys.stdout)

    progress = sys.stderr.isatty() and not options.quiet
    estimator = build_estimator(options.estimator, parameters, progress)
    check_destination(options.out, options.file)
    reading, weights = read(options)
    tell(_describe_input(reading))
    for surprise in reading.account.surprises if options.quiet else ():
        _complain("warning", surprise)

    started = time.perf_counter()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        estimator.fit(reading.table, sample_weight=weights)
    seconds, found = time.perf_counter() - started, facts(estimator)
    messages = list(dict.fromkeys(str(warning.message) for warning in caught))
    for message in messages:
        _complain("warning", message)

    from .report import draw_report  # Imports matplotlib, which an early error need not wait for.

    names, source = list(reading.table.columns), options.example or options.file.name
    with staged(options.out) as folder:
        write_tables(folder, estimator, names)
        if options.graphml or (options.graphml is None and found["n_edges"] <= _MOST_GRAPH_EDGES):
            write_graph(folder, estimator)
        title = f"{source}: {found['n_samples']} rows, {found['n_features']} variables"
        draw_report(folder / "report.png", estimator, title.encode(errors="replace").decode())
        summary = {
            "pdlce_version": __version__,
            "estimator": type(estimator).__name__,
            "result": {**found, "seconds": seconds},
            "warnings": messages,
            "options": vars(options),
            "parameters": estimator.get_params(deep=False),
            "input": {
                "set_aside": [
                    {"name": name, "reason": why} for name, why in reading.account.set_aside
                ],
                "notes": reading.account.notes,
                "variables": names,
            },
            "floors": getattr(source_of(estimator), "floors_", None),
            "cv_results": getattr(estimator, "cv_results_", None),
            "floor_results": getattr(estimator, "floor_results_", None),
            "factor_results": getattr(estimator, "factor_results_", None),
        }
        write_summary(folder, summary)
        written = ", ".join(sorted(path.name for path in folder.iterdir()))
    if getattr(estimator, "blend", False):
        shares = [f"{name} {weight:.2f}" for name, weight in estimator.weights_.items() if weight]
        tell(f"Weights: {', '.join(shares)}. It has exact zeros only where all of these do.")
    tell(f"{_describe_fit(found, seconds)}\nWrote {written} to {options.out}")


def main(arguments: list[str] | None = None) -> int:
    options, parameters = parse(arguments)
    try:
        _fit(options, parameters)
    except KeyboardInterrupt:
        _complain("error", "interrupted")
        return 130
    except OSError as error:
        _complain("error", f"{error.filename}: {error.strerror}" if error.filename else error)
        return 1
    except Exception as error:
        expected = isinstance(error, ValueError | MemoryError) and str(error)
        _complain("error", error if expected else f"{type(error).__name__}: {error}")
        return 1
    return 0
