import os
import re
import subprocess
import sys

import matplotlib
import numpy as np
import pytest

import pdlce
from tests.helpers import FIXTURES, block_rows, require, require_r

matplotlib.use("Agg")


@pytest.fixture(scope="session")
def small():
    return np.loadtxt(FIXTURES / "small.csv", delimiter=",")


@pytest.fixture(scope="session")
def small_correlation(small):
    return np.corrcoef(small, rowvar=False)


@pytest.fixture(scope="session")
def srbct_correlation():
    return np.corrcoef(pdlce.datasets.load_srbct().data, rowvar=False)


@pytest.fixture
def eager_threads(monkeypatch):
    """Use threads even for tasks too short to gain from them."""
    monkeypatch.setattr("pdlce._utils.parallel._TIMED_SIZE", 0)


@pytest.fixture
def X():
    return block_rows(60, 20)


@pytest.fixture(scope="session")
def r_library(tmp_path_factory):
    """Holds the package, installed by the documented command."""
    require_r("reticulate", "Matrix")
    library = tmp_path_factory.mktemp("rlibrary")
    install = [sys.executable, "-m", "rbridge", "install", "--library", library]
    subprocess.run(install, check=True, capture_output=True)
    return library


@pytest.fixture(scope="session")
def rscript(r_library):
    """Runs R code in a fresh Rscript."""

    def run(code, cwd, **environment):
        (cwd / "script.R").write_text(code, encoding="utf-8")
        inherited = {k: v for k, v in os.environ.items() if not k.endswith("_PYTHON")}
        environment = {**inherited, "R_LIBS": str(r_library), **environment}
        environment.setdefault("R_USER_CONFIG_DIR", str(cwd / "config"))
        command = ["Rscript", "script.R"]
        return subprocess.run(
            command, cwd=cwd, env=environment, capture_output=True, text=True, timeout=300
        )

    return run


def pytest_collection_modifyitems(items):
    for item in items:
        if {"r_library", "r"} & set(item.fixturenames):
            item.add_marker("r")


#: The libraries of the `test` extra that pdlce itself can do without.
OPTIONAL_LIBRARIES = re.compile(
    r"\b(anndata|build|cvxpy|distributed|h5py|igraph|nilearn|nonlinshrink|numpydoc|polars"
    r"|pyarrow|pyreadstat|skfolio|xarray)\b"
)


def skip_if_optional(error):
    """Turn a failure to import an optional library into a skip."""
    if isinstance(error, ImportError):
        match = OPTIONAL_LIBRARIES.search(error.name or str(error))
        require(match is None, match and match[0])


class ModuleWithOptionalImports(pytest.Module):
    def collect(self):
        try:
            return super().collect()
        except self.CollectError as error:
            skip_if_optional(error.__cause__)
            raise


def pytest_pycollect_makemodule(module_path, parent):
    return ModuleWithOptionalImports.from_parent(parent, path=module_path)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    try:
        return (yield)
    except ImportError as error:
        skip_if_optional(error)
        raise
