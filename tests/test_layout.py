"""Imports between the parts of pdlce point one way, and public classes pickle by public names."""

import ast
import importlib
import inspect
import pickle
import pickletools

import pytest

import pdlce
from tests.helpers import ROOT

#: The folders and modules of the package. Each may import only those that stand before it.
LAYERS = [
    # Foundations
    "_version",
    "_compat",
    "_messages",
    "exceptions",
    "_utils",
    "datasets",
    "penalties",
    # Data, the solver and statistics
    "_data",
    "_io",
    "_solver",
    "_correlation",
    "_checks",
    "_estimate",
    "_networks",
    "_modules",
    "tuning",
    # Estimators
    "_base",
    "_shrinkage",
    "_sketch",
    "sketching",
    "_low_rank",
    "_sparse",
    "_repair",
    "_baselines",
    "_selection",
    # What is built on the estimators
    "_validation",
    "_interface",
    "plot",
    "theory",
    "__init__",
    "_cli",
    "__main__",
]
SOURCES = sorted(path.relative_to(ROOT) for path in (ROOT / "pdlce").rglob("*.py"))


def layer_of(path):
    return path.parts[1].removesuffix(".py")


def imported_names(path):
    """The line and the full dotted name of every import, also of those inside functions."""
    for node in ast.walk(ast.parse((ROOT / path).read_text("utf-8"))):
        if isinstance(node, ast.Import):
            for alias in node.names:
                yield node.lineno, alias.name
        elif isinstance(node, ast.ImportFrom):
            module = list(path.parts[: -node.level]) if node.level else []
            if node.module:
                module.append(node.module)
            for alias in node.names:
                yield node.lineno, ".".join([*module, alias.name])


def imported_layers(path):
    for line, name in imported_names(path):
        package, *inside = name.split(".")
        if package == "pdlce":
            yield line, inside[0] if inside and inside[0] in LAYERS else "__init__"


def test_every_folder_and_module_has_a_place_in_the_order():
    assert sorted({layer_of(path) for path in SOURCES}) == sorted(LAYERS)


def test_imports_point_one_way():
    backwards = [
        f"{path}:{line} imports {layer}"
        for path in SOURCES
        for line, layer in imported_layers(path)
        if LAYERS.index(layer) > LAYERS.index(layer_of(path))
    ]
    assert backwards == []


def public_classes():
    modules = [importlib.import_module(f"pdlce.{name}") for name in LAYERS if name[0] != "_"]
    exported = [getattr(module, name) for module in [pdlce, *modules] for name in module.__all__]
    return list(dict.fromkeys(filter(inspect.isclass, exported)))


CLASSES = public_classes()


@pytest.mark.parametrize("cls", CLASSES)
def test_a_public_class_pickles_under_its_public_name(cls):
    stored = pickle.dumps(cls, protocol=2)
    (reference,) = (text for code, text, _ in pickletools.genops(stored) if code.name == "GLOBAL")
    module, name = reference.split()
    assert not any(part.startswith("_") for part in module.split("."))
    assert name in importlib.import_module(module).__all__
    assert pickle.loads(stored) is cls


@pytest.mark.parametrize("cls", [cls for cls in CLASSES if issubclass(cls, Exception)])
def test_an_error_or_a_warning_pickles_with_its_message_and_no_private_name(cls):
    stored = pickle.dumps(cls("The cause."))
    assert b"pdlce._" not in stored
    restored = pickle.loads(stored)
    assert type(restored) is cls and str(restored) == "The cause."
