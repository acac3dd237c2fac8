"""How R finds Python, and Python finds R."""

import os
import shutil
import subprocess
import sys
import sysconfig
import types
from contextlib import nullcontext
from pathlib import Path

import pytest

from pdlce._utils.shell import command_line
from rbridge import _install
from tests.helpers import ROOT, require_r

WHICH = "invisible(pdlce::pdlce(mtcars)); cat(reticulate::import('sys')$prefix)"


def environment(folder, with_pdlce):
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", folder], check=True)
    if with_pdlce:
        [packages] = folder.glob("lib/*/site-packages")
        (packages / "ours.pth").write_text(f"{sysconfig.get_path('purelib')}\n{ROOT}\n")
    return folder


def test_the_users_choice_beats_the_remembered_python(rscript, tmp_path):
    own = environment(tmp_path / "own", with_pdlce=True)
    assert rscript(WHICH, tmp_path, RETICULATE_PYTHON_ENV=str(own)).stdout == str(own)
    chosen = f'reticulate::use_python("{own}/bin/python", required = TRUE); {WHICH}'
    assert rscript(chosen, tmp_path).stdout == str(own)
    code = f"{WHICH}; cat(Sys.getenv('RETICULATE_PYTHON'))"
    assert rscript(code, tmp_path).stdout == sys.prefix


def test_an_activated_environment_wins_if_it_has_pdlce(rscript, tmp_path):
    own, bare = environment(tmp_path / "own", True), environment(tmp_path / "bare", False)
    (tmp_path / "long.csv").write_text("day,what,x\n1,a,5\n1,b,6\n2,a,7\n2,b,8\n1,c,0\n2,c,1\n")
    code = f"""Sys.setenv(VIRTUAL_ENV = "{bare}"); cat(pdlce:::choose_python()$python, "")
    Sys.setenv(VIRTUAL_ENV = "{own}")
    x <- pdlce::pdlce.read.table("long.csv", long = c("day", "what", "x"), columns = c("b", "a"))
    cat(reticulate::import("sys")$prefix, x)"""
    assert rscript(code, tmp_path).stdout == f"{sys.executable} {own} 6 8 5 7"


@pytest.mark.parametrize("started", [False, True])
def test_a_python_without_pdlce_is_named_with_the_remedy(rscript, tmp_path, started):
    python = environment(tmp_path / "bare", with_pdlce=False) / "bin/python"
    code = "pdlce::pdlce(mtcars)"
    if started:
        code = "invisible(reticulate::py_config());" + code
    given_options = rscript(code, tmp_path, RETICULATE_PYTHON=str(python)).stderr
    assert f"It tried {python}" in given_options and ("already running" in given_options) == started
    assert f"{python} -m pip install {ROOT}" in given_options


@pytest.mark.r
def test_the_r_folder_alone_finishes_its_set_up_from_r(tmp_path):
    require_r("reticulate", "Matrix")
    library = tmp_path / "library"
    library.mkdir()
    subprocess.run(["R", "CMD", "INSTALL", "-l", library, ROOT / "rbridge/rpackage"], check=True)
    own = environment(tmp_path / "基因 é", with_pdlce=True)
    (tmp_path / "python").write_bytes(os.fsencode(own / "bin/python") + b"\n")
    settings = {k: v for k, v in os.environ.items() if not k.endswith("_PYTHON")}
    settings |= {"R_LIBS": str(library), "R_USER_CONFIG_DIR": str(tmp_path), "LC_ALL": "C"}

    def run(code):
        options = {"cwd": tmp_path, "env": settings, "capture_output": True, "encoding": "utf-8"}
        return subprocess.run(["Rscript", "-e", code], **options)

    assert run("cat(pdlce:::python_source())").stdout == str(ROOT)
    # With no source, nothing is fetched.
    no_source = 'assignInNamespace("installed_from", NULL, "pdlce"); '
    done = run(no_source + 'pdlce::pdlce.install(python = readLines("python"))')
    assert done.returncode == 0, done.stderr
    later = run("cat(pdlce::pdlce(mtcars, 0.3)$lam, pdlce:::remembered_python())")
    assert later.stdout == f"0.3 {own}/bin/python", later.stderr


def fake_python(path, script):
    path.parent.mkdir()
    path.write_text(f"#!/bin/sh\n{script}\n")
    path.chmod(0o755)
    return path


@pytest.mark.skipif(sys.platform == "win32", reason="the stand-ins are shell scripts")
def test_a_dead_alias_and_an_old_python_are_passed_over(rscript, tmp_path):
    dead = fake_python(tmp_path / "store/python3", "echo Python was not found; exit 49")
    old = fake_python(tmp_path / "system/python3", "echo 3.9")
    good = fake_python(tmp_path / "own/python3.11", f'exec "{sys.executable}" "$@"')
    path = os.pathsep.join(str(python.parent) for python in (dead, old, good))
    code = f"""Sys.setenv(PATH = "{path}")
    cat(pdlce:::find_base_python(), pdlce:::python_on_path())
    pdlce:::find_base_python(c("{dead}", "{old}"))"""
    result = rscript(code, tmp_path)
    assert result.stdout == f"{good} {good}"
    assert f"{dead}: It does not run" in result.stderr
    assert f"{old}: pdlce needs Python 3.10 or later, not 3.9" in result.stderr
    assert "reticulate::install_python()" in result.stderr


def test_a_python_that_windows_installer_left_off_the_path_is_found(rscript, tmp_path):
    python = tmp_path / "Programs/Python/Python312/python.exe"
    python.parent.mkdir(parents=True)
    python.touch()
    code = "cat(pdlce:::pythons_in_usual_folders(is_windows = TRUE))"
    found = rscript(code, tmp_path, LOCALAPPDATA=str(tmp_path)).stdout
    assert Path(found) == python


@pytest.mark.r
def test_the_python_source_is_found_after_remotes_has_installed_from_a_copy(tmp_path):
    require_r("reticulate", "Matrix", "remotes")
    code = f"""remotes::install_local("rbridge/rpackage", lib = "{tmp_path.as_posix()}",
        dependencies = FALSE, upgrade = "never", force = TRUE, quiet = TRUE)
    .libPaths(c("{tmp_path.as_posix()}", .libPaths()))
    setwd(tempdir())
    cat(is.null(pdlce:::installed_from), pdlce:::python_source())"""
    (tmp_path / "install.R").write_text(code)
    command = ["Rscript", tmp_path / "install.R"]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert result.stdout.endswith(f"TRUE {ROOT.as_posix()}"), result.stderr


def test_a_repository_that_remotes_has_recorded_becomes_an_address_for_pip(rscript, tmp_path):
    code = """github <- list(RemoteType = "github", RemoteHost = "api.github.com",
        RemoteUsername = "owner", RemoteRepo = "pdlce", RemoteSha = "abc")
    git <- list(RemoteType = "xgit", RemoteUrl = "https://example.org/pdlce.git", RemoteSha = "abc")
    cat(pdlce:::remote_source(github), pdlce:::remote_source(git))"""
    assert rscript(code, tmp_path).stdout.split() == [
        "https://github.com/owner/pdlce/archive/abc.zip",
        "git+https://example.org/pdlce.git@abc",
    ]


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's loader")
def test_pip_runs_on_its_own_libpython_and_the_users_library_path(rscript, tmp_path):
    report = "import os, ssl, sys; print(sys.hexversion, os.environ['LD_LIBRARY_PATH'])"
    code = f'pdlce:::run_python("{sys.executable}", "-c", "{report}")'
    version, path = rscript(code, tmp_path, LD_LIBRARY_PATH="/opt/own").stdout.split()
    assert int(version) == sys.hexversion
    assert path.endswith("/opt/own") and "-linux-gnu" not in path


def test_versions_that_cannot_work_are_named(rscript, tmp_path):
    code = """for (pair in list(c("3.12", "1.28"), c("3.9", "1.40"), c("3.12", "1.34")))
    cat(pdlce:::version_problem(pair[1], numeric_version(pair[2])), "|")"""
    old_reticulate, old_python, fine, _ = rscript(code, tmp_path).stdout.split("|")
    assert "reticulate 1.34" in old_reticulate and "3.10 or later" in old_python
    assert not fine.strip()


@pytest.mark.r
def test_the_installer_fails_if_its_trial_fit_does(tmp_path, monkeypatch):
    require_r("reticulate", "Matrix")
    bare = environment(tmp_path / "bare", with_pdlce=False)
    monkeypatch.setattr(sys, "executable", str(bare / "bin/python"))
    monkeypatch.delenv("PYTHONPATH", raising=False)
    assert _install.install_r_package(str(tmp_path / "library")) != 0


@pytest.mark.r
def test_r_is_found_through_r_home(monkeypatch):
    require_r()
    version = _install.r_version()
    monkeypatch.setenv("R_HOME", str(_install.r_home()))
    monkeypatch.setenv("PATH", "")
    assert shutil.which("Rscript") is None and _install.r_version() == version


def test_windows_has_its_registry_and_its_quotes(monkeypatch):
    def open_key(hive, name):
        if (hive, name) != ("machine", r"Software\R-core\R"):
            raise FileNotFoundError
        return nullcontext()

    registry = types.SimpleNamespace(
        HKEY_CURRENT_USER="user",
        HKEY_LOCAL_MACHINE="machine",
        OpenKey=open_key,
        QueryValueEx=lambda key, name: ({"InstallPath": r"C:\R"}[name], 1),
    )
    monkeypatch.setitem(sys.modules, "winreg", registry)
    monkeypatch.delenv("R_HOME", raising=False)
    monkeypatch.setattr(shutil, "which", lambda name: None)
    monkeypatch.setattr(sys, "platform", "win32")
    assert _install.r_home() == Path(r"C:\R")
    assert command_line(r"C:\My Python\python.exe", "-m") == r'"C:\My Python\python.exe" -m'


def test_progress_and_the_memory_limit_reach_r(rscript, tmp_path):
    code = """library(pdlce)
    invisible(pdlce(mtcars))
    reticulate::py_run_string("import pdlce; pdlce._utils.progress._DELAY_SECONDS = 0")
    invisible(pdlce(mtcars, verbose = TRUE))
    Sys.setenv(PDLCE_MEMORY_GIB = 0.01)
    pdlce(matrix(rnorm(2e4), 10))"""
    given_options = rscript(code, tmp_path).stderr
    assert "Final fit" in given_options and "0.01 GiB is available" in given_options
