"""The package as it is installed outside the checkout."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tarfile
import zipfile

import pytest

import pdlce
from tests.helpers import ROOT, require_r, run_python

SHIPPED = [".gitignore", "pyproject.toml", "README.md", "LICENSE", "pdlce", "rbridge", "datasets"]
TESTTHAT_LEFTOVER = "rbridge/rpackage/tests/testthat/testthat-problems.rds"


def run(*command, cwd):
    # A PYTHONPATH that leads to the checkout would hide the installed package.
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    result = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.fixture(scope="module")
def clone(tmp_path_factory):
    """A repository of the shipped files, in which a test of the R package has failed."""
    clone = tmp_path_factory.mktemp("clone")
    for name in SHIPPED:
        if (ROOT / name).is_dir():
            shutil.copytree(ROOT / name, clone / name, ignore=shutil.ignore_patterns("__pycache__"))
        else:
            shutil.copy(ROOT / name, clone)
    (clone / TESTTHAT_LEFTOVER).touch()
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for arguments in (["init"], ["add", "."], [*identity, "commit", "-m", "test"]):
        run("git", *arguments, cwd=clone)
    return clone


@pytest.fixture(scope="module")
def build_log(clone):
    """What is printed in building the sdist, and the wheel from that."""
    command = [sys.executable, "-m", "build", "--no-isolation"]
    result = subprocess.run(command, cwd=clone, capture_output=True, text=True)
    log = result.stdout + result.stderr
    assert result.returncode == 0, log
    return log


@pytest.fixture(scope="module")
def sources(clone, build_log):
    [wheel], [sdist] = clone.glob("dist/*.whl"), clone.glob("dist/*.tar.gz")
    return {"wheel": wheel, "sdist": sdist, "git": f"git+{clone.as_uri()}"}


def install(source, folder):
    """A new environment that borrows this one's dependencies, but not its pdlce."""
    run(sys.executable, "-m", "venv", "--without-pip", "env", cwd=folder)
    [packages] = folder.glob("env/lib/*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    python = folder / "env/bin/python"
    options = ["--no-deps", "--no-build-isolation", "--ignore-installed", "--no-cache-dir"]
    run(python, "-m", "pip", "install", *options, source, cwd=folder)
    return python


@pytest.mark.slow
@pytest.mark.parametrize("route", ["wheel", "git"])
def test_every_command_runs_and_datasets_is_not_shadowed(route, sources, tmp_path):
    python = install(sources[route], tmp_path)
    demo = ["fit", "--example", "srbct", "--lam", "0.3", "--out", "out"]
    assert "Duality gap" in run(python.with_name("pdlce"), *demo, cwd=tmp_path)
    network = ["network", "--example", "srbct", "--fdr", "1e-6", "--out", "network"]
    assert "Pairs discovered" in run(python.with_name("pdlce"), *network, cwd=tmp_path)
    modules = ["modules", "--example", "srbct", "--out", "modules"]
    assert "modules.csv" in run(python.with_name("pdlce"), *modules, cwd=tmp_path)
    (tmp_path / "invalid.csv").write_text(",a,b,c\na,1,.9,-.9\nb,.9,1,.9\nc,-.9,.9,1\n")
    repair = ["repair", "invalid.csv", "--out", "repaired"]
    assert "Smallest eigenvalue" in run(python.with_name("pdlce"), *repair, cwd=tmp_path)
    code = "import pdlce, importlib.util as u; print(pdlce.__file__, u.find_spec('datasets'))"
    location, datasets = run(python, "-c", code, cwd=tmp_path).split()
    assert location.startswith(str(tmp_path)) and datasets == "None"


@pytest.mark.slow
@pytest.mark.r
def test_the_r_package_installs_and_finds_that_python(sources, tmp_path):
    require_r("reticulate", "Matrix")
    python = install(sources["wheel"], tmp_path)
    run(python, "-m", "rbridge", "install", "--library", "lib", cwd=tmp_path)
    code = "library(pdlce, lib.loc = 'lib'); cat(pdlce(mtcars)$gap < 1, reticulate::py_exe())"
    assert run("Rscript", "-e", code, cwd=tmp_path).startswith(f"TRUE {tmp_path}")


@pytest.mark.slow
def test_the_wheel_is_typed_and_has_two_top_level_packages(sources):
    names = zipfile.ZipFile(sources["wheel"]).namelist()
    assert {"pdlce/py.typed", "pdlce/_datafiles/LICENSE"} <= set(names)
    for file in ("man/pdlce.Rd", "man/macros/arguments.Rd", "inst/CITATION"):
        assert f"rbridge/rpackage/{file}" in names
    assert {name.split("/")[0] for name in names if "dist-info" not in name} == {"pdlce", "rbridge"}


@pytest.mark.slow
def test_the_wheel_holds_every_tracked_file_of_both_packages_and_no_other(clone, sources):
    tracked = run("git", "ls-files", "pdlce", "rbridge", cwd=clone).splitlines()
    names = zipfile.ZipFile(sources["wheel"]).namelist()
    assert {name for name in names if not re.search("dist-info|_datafiles", name)} == set(tracked)


@pytest.mark.slow
def test_what_testthat_leaves_behind_is_neither_tracked_nor_shipped(clone, sources):
    with tarfile.open(sources["sdist"]) as sdist:
        names = sdist.getnames() + zipfile.ZipFile(sources["wheel"]).namelist()
    names += run("git", "ls-files", cwd=clone).splitlines()
    assert [name for name in names if name.endswith(TESTTHAT_LEFTOVER)] == []


@pytest.mark.slow
def test_building_gives_no_warning(build_log):
    assert re.findall(r".*(?:WARNING|Warning).*", build_log) == []


def test_importing_is_light():
    heavy = {"matplotlib", "statsmodels", "rpy2", "rbridge"}
    code = f"import sys, pdlce; print({heavy} & set(sys.modules))"
    assert run_python(code).stdout == "set()\n"


def test_the_r_package_and_the_citation_have_the_same_version():
    assert f"version: {pdlce.__version__}\n" in (ROOT / "CITATION.cff").read_text()
    assert f"Version: {pdlce.__version__}\n" in (ROOT / "rbridge/rpackage/DESCRIPTION").read_text()
