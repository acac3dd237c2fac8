"""Naming the variables, and selecting the columns or the parts of a file that the user asks for."""

from collections import Counter
from collections.abc import Sequence
from fnmatch import fnmatchcase

from .._messages import option
from .._utils.labels import format_labels
from ..exceptions import InputError
from .options import Options
from .result import ReadingNotes


def default_names(count: int) -> list[str]:
    """Return the names V1, V2, … for variables that have none."""
    return [f"V{j + 1}" for j in range(count)]


def make_names_unique(names: list[str], notes: ReadingNotes) -> list[str]:
    """Return the names, with a default for each empty one and a suffix for each repetition."""
    names = [name or f"V{j + 1}" for j, name in enumerate(names)]
    repeated = [name for name, count in Counter(names).items() if count > 1]
    if repeated:
        notes.add_message(f"Repeated names got a suffix (.2, .3, …): {format_labels(repeated, 4)}")

    taken = set(names)
    copy_number: Counter[str] = Counter()
    unique_names = []
    for name in names:
        copy_number[name] += 1
        unique_name = name
        if copy_number[name] > 1:
            # The file may itself have a name such as "x.2".
            while f"{name}.{copy_number[name]}" in taken:
                copy_number[name] += 1
            unique_name = f"{name}.{copy_number[name]}"
        taken.add(unique_name)
        unique_names.append(unique_name)
    return unique_names


def positions_not_excluded(names: list[str], options: Options, notes: ReadingNotes) -> list[int]:
    """Return the positions of the names that are not in ``exclude``, and record the others."""
    excluded = set(options.exclude)
    notes.set_aside += [(name, option("exclude", ...)) for name in names if name in excluded]
    return [j for j, name in enumerate(names) if name not in excluded]


def positions_matching(pattern: str, names: Sequence[str]) -> list[int]:
    """Return the positions of the names equal to ``pattern`` or, if none is, that match it.

    The pattern has the wildcards of a shell, as in "LFQ *".
    """
    if pattern in names:
        return [j for j, name in enumerate(names) if name == pattern]

    # Brackets in a name are likelier to hold a unit than a set of characters.
    with_literal_brackets = pattern.replace("[", "[[]")
    for candidate in (with_literal_brackets, pattern):
        positions = [j for j, name in enumerate(names) if fnmatchcase(name, candidate)]
        if positions:
            return positions
    return []


def select_columns(
    names: list[str], options: Options, notes: ReadingNotes, n_labels: int = 0
) -> list[int]:
    """Return the positions of the columns to read, in the order of the option ``columns``.

    The first ``n_labels`` columns are labels, and are never selected. The other columns that are
    left out, by ``columns`` or by ``exclude``, are recorded in ``notes``.
    """
    # The keys of this dictionary serve as an ordered set.
    wanted: dict[int, None] = {}
    if not options.columns:
        wanted = dict.fromkeys(range(len(names)))
    for pattern in options.columns:
        matches = positions_matching(pattern, names)
        if not matches:
            raise InputError(
                f"{option('columns', ...)} names {pattern!r}, which matches none of "
                f"{format_labels(names, 12)}."
            )
        wanted |= dict.fromkeys(matches)
    if options.variables != "rows":
        # Metadata columns are read even if `columns` omits them. A later step separates them.
        metadata = [j for j, name in enumerate(names) if name in options.metadata_columns]
        wanted |= dict.fromkeys(metadata)

    notes.set_aside += [
        (names[j], f"not in {option('columns', ...)}")
        for j in range(n_labels, len(names))
        if j not in wanted
    ]
    positions = [j for j in wanted if j >= n_labels]
    remaining = positions_not_excluded([names[j] for j in positions], options, notes)
    return [positions[k] for k in remaining]


def select_parts(available: list[str], description: str, options: Options) -> list[str]:
    """Return the names of those parts of a file that the option ``sheet`` selects.

    Parts such as GEO platforms or genomes must not be merged unless the user asks for that. So if
    there are several and none is selected, an error lists them under ``description``.
    """
    if options.sheet is None and len(available) <= 1:
        return available
    positions = positions_matching(options.sheet or "", available)
    if not positions:
        raise InputError(
            f"The file holds these {description}: {format_labels(available)}. Choose one with "
            f"{option('sheet', ...)}, or all with '*'."
        )
    return [available[j] for j in positions]
