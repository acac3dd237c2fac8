"""Installing the R package, and the rpy2 that fits the installed R."""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from importlib import metadata
from pathlib import Path

from pdlce._utils.shell import command_line

R_SOURCE = Path(__file__).parent / "rpackage"
INSTALL_R = (
    "Install R from https://www.r-project.org, or on Debian or Ubuntu with "
    "`apt-get install r-base-dev`."
)

_INSTALL_SCRIPT = """
arguments <- commandArgs(TRUE)
if (getRversion() < "4.0") stop("pdlce needs R 4.0 or later.", call. = FALSE)
lib <- if (length(arguments) > 3) arguments[4] else .libPaths()[1]
if (length(arguments) == 3 && file.access(lib, 2) != 0) {
  lib <- path.expand(strsplit(Sys.getenv("R_LIBS_USER"), .Platform$path.sep)[[1]][1])
}
dir.create(lib, recursive = TRUE, showWarnings = FALSE)
.libPaths(c(lib, .libPaths()))
needed <- c("reticulate", "Matrix")
absent <- function() Filter(function(name) !nzchar(system.file(package = name)), needed)
if (identical(unname(getOption("repos")["CRAN"]), "@CRAN@")) {
  utils::chooseCRANmirror(ind = 1, local.only = TRUE)
}
if (length(absent())) install.packages(absent(), lib)
if (length(absent())) {
  stop("Could not install ", toString(absent()), ". On Debian or Ubuntu, run: ",
       "apt-get install r-cran-reticulate r-cran-matrix", call. = FALSE)
}
sys.source(file.path(arguments[1], "R", "discovery.R"), helpers <- new.env())
problem <- function() helpers$version_problem(arguments[2])
if (!is.null(problem()) && utils::packageVersion("reticulate") < "1.34") {
  try(install.packages("reticulate", lib))
}
if (!is.null(problem())) stop(problem(), call. = FALSE)
options(warn = 2)
install.packages(arguments[1], lib, repos = NULL, type = "source")
writeLines(normalizePath(lib), arguments[3], useBytes = TRUE)
"""
_TRIAL_SCRIPT = """
lib <- readLines(commandArgs(TRUE))
.libPaths(c(lib, .libPaths()))
stopifnot(pdlce::pdlce(datasets::mtcars, 0.3)$converged)
cat("Installed the R package pdlce in", lib, "and made a trial fit.\\n")
"""
_CHOICES_OF_PYTHON = ("RETICULATE_PYTHON", "RETICULATE_PYTHON_ENV", "PDLCE_PYTHON")


class RNotAvailable(ImportError):
    """R, rpy2 or an R package is missing or unusable. The message names the fix."""


def command(action: str) -> str:
    return command_line(sys.executable, "-m", "rbridge", action)


def _registered_home() -> str | None:
    """R's installer for Windows leaves the PATH alone, and writes to the registry."""
    if sys.platform != "win32":
        return None
    import winreg

    for hive in (winreg.HKEY_CURRENT_USER, winreg.HKEY_LOCAL_MACHINE):
        try:
            with winreg.OpenKey(hive, r"Software\R-core\R") as key:
                return str(winreg.QueryValueEx(key, "InstallPath")[0])
        except OSError:
            continue
    return None


def r_home() -> Path | None:
    """In rpy2's order: R_HOME, the R on the PATH, and the Windows registry."""
    found = os.environ.get("R_HOME")
    if not found and (program := shutil.which("R")):
        found = os.fsdecode(subprocess.run([program, "RHOME"], capture_output=True).stdout).strip()
    found = found or _registered_home()
    return Path(found) if found else None


def _rscript() -> str:
    home = r_home()
    folders = [] if home is None else [home / "bin", home / "bin" / "x64"]
    found = shutil.which("Rscript", path=os.pathsep.join(map(str, folders))) if folders else None
    if (found := found or shutil.which("Rscript")) is None:
        where = f"R_HOME is {home}, which has no bin/Rscript" if home else "R was not found"
        raise RNotAvailable(f"{where}. Set R_HOME to R's folder, if R is installed. {INSTALL_R}")
    return found


def r_version() -> tuple[int, int]:
    shown = subprocess.run([_rscript(), "--version"], capture_output=True, text=True)
    found = re.search(r"(\d+)\.(\d+)\.\d+", shown.stdout + shown.stderr)
    if found is None:
        raise RNotAvailable(f"Rscript does not run. {INSTALL_R}")
    return int(found[1]), int(found[2])


def rpy2_requirement(version: tuple[int, int]) -> str:
    # Recent rpy2 calls functions that came with R 4.5, and R 4.6 drops some that older rpy2 calls.
    return "rpy2>=3.6.7" if version >= (4, 5) else "rpy2==3.5.17"


def install_rpy2() -> int:
    requirement = rpy2_requirement(r_version())
    pip = [sys.executable, "-m", "pip"]
    if "==" in requirement:
        # Since 3.6 these two own the files that 3.5 puts in one package.
        split_parts = ["rpy2-rinterface", "rpy2-robjects"]
        subprocess.run([*pip, "uninstall", "-y", *split_parts], capture_output=True)
    return subprocess.run([*pip, "install", requirement]).returncode


def _python_source() -> str | None:
    """What pip could install this pdlce from, for R to name if another Python lacks it."""
    if (Path(__file__).parents[1] / "pyproject.toml").exists():
        return str(Path(__file__).parents[1])
    try:
        origin = json.loads(metadata.distribution("pdlce").read_text("direct_url.json") or "{}")
    except metadata.PackageNotFoundError:
        return None
    if "vcs_info" in origin:
        return f"{origin['vcs_info']['vcs']}+{origin['url']}@{origin['vcs_info']['commit_id']}"
    return origin.get("url")


def install_r_package(library: str | None) -> int:
    """Install a copy of the package that remembers this Python, and try it in a new R."""
    rscript, version = _rscript(), "{}.{}".format(*sys.version_info)
    with tempfile.TemporaryDirectory() as scratch:
        source, script, chosen = (Path(scratch) / name for name in ("pdlce", "run.R", "library"))
        shutil.copytree(R_SOURCE, source)
        (source / "inst").mkdir(exist_ok=True)
        for name, line in (("python-path", sys.executable), ("python-source", _python_source())):
            if line:
                (source / "inst" / name).write_bytes(os.fsencode(line) + b"\n")
        script.write_text(_INSTALL_SCRIPT, encoding="utf-8")
        arguments = [str(source), version, str(chosen), *([library] if library else [])]
        if status := subprocess.run([rscript, str(script), *arguments]).returncode:
            return status
        script.write_text(_TRIAL_SCRIPT, encoding="utf-8")
        overrides = (*_CHOICES_OF_PYTHON, "VIRTUAL_ENV")
        environment = {k: v for k, v in os.environ.items() if k not in overrides}
        status = subprocess.run([rscript, script, chosen], env=environment).returncode
    if status:
        print("The R package is installed, but its trial fit failed: see above.", file=sys.stderr)
    for name in filter(os.environ.get, _CHOICES_OF_PYTHON):
        print(f"{name} is set, so R will use {os.environ[name]} in place of this Python.")
    if Path(active := os.environ.get("VIRTUAL_ENV") or sys.prefix) != Path(sys.prefix):
        print(f"While {active} is activated and has pdlce, R will use it in place of this Python.")
    return status
