"""Find R, and install the R package and the rpy2 that fits the installed R."""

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

# The source of the R package, which ships inside this Python package.
R_SOURCE = Path(__file__).parent / "rpackage"
# The advice that ends every message about a missing R.
HOW_TO_INSTALL_R = (
    "Install R from https://www.r-project.org, or on Debian or Ubuntu with "
    "`apt-get install r-base-dev`."
)

# Installs the R package and its dependencies, and writes the library that it used to a file.
_INSTALL_SCRIPT = """
arguments <- commandArgs(TRUE)
source_folder <- arguments[1]
python_version <- arguments[2]
library_record <- arguments[3]
if (getRversion() < "4.0") stop("pdlce needs R 4.0 or later.", call. = FALSE)

if (length(arguments) > 3) {
  lib <- arguments[4]
} else {
  lib <- .libPaths()[1]
  is_writable <- file.access(lib, 2) == 0
  if (!is_writable) {
    lib <- path.expand(strsplit(Sys.getenv("R_LIBS_USER"), .Platform$path.sep)[[1]][1])
  }
}
dir.create(lib, recursive = TRUE, showWarnings = FALSE)
.libPaths(c(lib, .libPaths()))

missing_packages <- function() {
  Filter(function(name) !nzchar(system.file(package = name)), c("reticulate", "Matrix"))
}
if (identical(unname(getOption("repos")["CRAN"]), "@CRAN@")) {
  utils::chooseCRANmirror(ind = 1, local.only = TRUE)
}
if (length(missing_packages())) install.packages(missing_packages(), lib)
if (length(missing_packages())) {
  stop("Could not install ", toString(missing_packages()), ". On Debian or Ubuntu, run: ",
       "apt-get install r-cran-reticulate r-cran-matrix", call. = FALSE)
}

# An old reticulate cannot start a recent Python, so try to update it.
helpers <- new.env()
sys.source(file.path(source_folder, "R", "find_python.R"), helpers)
problem <- function() helpers$version_problem(python_version)
if (!is.null(problem()) && utils::packageVersion("reticulate") < "1.34") {
  try(install.packages("reticulate", lib))
}
if (!is.null(problem())) stop(problem(), call. = FALSE)

# install.packages() only warns when it fails, so make warnings errors.
options(warn = 2)
install.packages(source_folder, lib, repos = NULL, type = "source")
writeLines(normalizePath(lib), library_record, useBytes = TRUE)
"""

# Makes a small fit with the package in the library that the first script recorded.
_TRIAL_SCRIPT = """
lib <- readLines(commandArgs(TRUE))
.libPaths(c(lib, .libPaths()))
stopifnot(pdlce::pdlce(datasets::mtcars, 0.3)$converged)
cat("Installed the R package pdlce in", lib, "and made a trial fit.\\n")
"""

# The environment variables by which a user makes R choose another Python.
_PYTHON_OVERRIDES = ("RETICULATE_PYTHON", "RETICULATE_PYTHON_ENV", "PDLCE_PYTHON")


class RNotAvailable(ImportError):
    """R, rpy2 or an R package is missing or unusable.

    It is an ``ImportError``, and its message says what to install.

    See Also
    --------
    run : Runs R code and returns its value.

    Examples
    --------
    >>> import rbridge
    >>> issubclass(rbridge.RNotAvailable, ImportError)
    True
    """


def rbridge_command(action: str) -> str:
    """Return the shell command that runs ``python -m rbridge <action>`` with this Python."""
    return command_line(sys.executable, "-m", "rbridge", action)


def _r_home_from_registry() -> str | None:
    """Return R's folder on Windows, where its installer sets the registry and not the PATH."""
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
    """Return R's folder. Like rpy2, try R_HOME, the R on the PATH, and the Windows registry."""
    folder = os.environ.get("R_HOME")
    if not folder:
        program = shutil.which("R")
        if program:
            output = subprocess.run([program, "RHOME"], capture_output=True).stdout
            folder = os.fsdecode(output).strip()
    if not folder:
        folder = _r_home_from_registry()
    return Path(folder) if folder else None


def _find_rscript() -> str:
    """Return the path of Rscript, from R's folder or else from the PATH."""
    home = r_home()
    program = None
    if home is not None:
        folders = [str(home / "bin"), str(home / "bin" / "x64")]
        program = shutil.which("Rscript", path=os.pathsep.join(folders))
    if program is None:
        program = shutil.which("Rscript")
    if program is None:
        problem = f"R_HOME is {home}, which has no bin/Rscript" if home else "R was not found"
        raise RNotAvailable(
            f"{problem}. Set R_HOME to R's folder, if R is installed. {HOW_TO_INSTALL_R}"
        )
    return program


def r_version() -> tuple[int, int]:
    """Return the major and minor version of the installed R."""
    process = subprocess.run([_find_rscript(), "--version"], capture_output=True, text=True)
    match = re.search(r"(\d+)\.(\d+)\.\d+", process.stdout + process.stderr)
    if match is None:
        raise RNotAvailable(f"Rscript does not run. {HOW_TO_INSTALL_R}")
    return int(match[1]), int(match[2])


def rpy2_requirement(version: tuple[int, int]) -> str:
    """Return pip's requirement for an rpy2 that works with this version of R."""
    # Recent rpy2 calls functions that came with R 4.5, and R 4.6 drops some that older rpy2 calls.
    return "rpy2>=3.6.7" if version >= (4, 5) else "rpy2==3.5.17"


def install_rpy2() -> int:
    """Install rpy2 with pip, and return pip's exit status."""
    requirement = rpy2_requirement(r_version())
    pip = [sys.executable, "-m", "pip"]
    if "==" in requirement:
        # rpy2 3.5 is one package. Since 3.6 these two own its files, so they must go first.
        newer_packages = ["rpy2-rinterface", "rpy2-robjects"]
        subprocess.run([*pip, "uninstall", "-y", *newer_packages], capture_output=True)
    return subprocess.run([*pip, "install", requirement]).returncode


def _python_source() -> str | None:
    """Return the folder or address from which pip can install this pdlce, if it is known.

    R names it in its advice when it meets a Python that lacks pdlce.
    """
    repository = Path(__file__).parents[1]
    if (repository / "pyproject.toml").exists():
        return str(repository)
    try:
        origin = json.loads(metadata.distribution("pdlce").read_text("direct_url.json") or "{}")
    except metadata.PackageNotFoundError:
        return None
    if "vcs_info" in origin:
        return f"{origin['vcs_info']['vcs']}+{origin['url']}@{origin['vcs_info']['commit_id']}"
    return origin.get("url")


def install_r_package(library: str | None) -> int:
    """Install the R package so that it uses this Python, try it, and return an exit status."""
    rscript = _find_rscript()
    python_version = f"{sys.version_info.major}.{sys.version_info.minor}"
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(scratch) / "pdlce"
        script = Path(scratch) / "run.R"
        library_record = Path(scratch) / "library"
        _copy_r_package(source)

        script.write_text(_INSTALL_SCRIPT, encoding="utf-8")
        arguments = [str(source), python_version, str(library_record)]
        if library:
            arguments.append(library)
        status = subprocess.run([rscript, str(script), *arguments]).returncode
        if status != 0:
            return status

        # The trial must use the Python that the package has recorded, and no override.
        script.write_text(_TRIAL_SCRIPT, encoding="utf-8")
        overrides = (*_PYTHON_OVERRIDES, "VIRTUAL_ENV")
        environment = {name: value for name, value in os.environ.items() if name not in overrides}
        status = subprocess.run([rscript, script, library_record], env=environment).returncode

    if status != 0:
        print("The R package is installed, but its trial fit failed: see above.", file=sys.stderr)
    _report_python_overrides()
    return status


def _copy_r_package(destination: Path) -> None:
    """Copy the R package's source, and add the files that record this Python and its pdlce."""
    shutil.copytree(R_SOURCE, destination)
    (destination / "inst").mkdir(exist_ok=True)
    records = {"python-path": sys.executable, "python-source": _python_source()}
    for file_name, line in records.items():
        if line:
            (destination / "inst" / file_name).write_bytes(os.fsencode(line) + b"\n")


def _report_python_overrides() -> None:
    """Tell the user of any setting that will make R use another Python than this one."""
    for name in _PYTHON_OVERRIDES:
        if os.environ.get(name):
            print(f"{name} is set, so R will use {os.environ[name]} in place of this Python.")
    active = os.environ.get("VIRTUAL_ENV")
    if active and Path(active) != Path(sys.prefix):
        print(f"While {active} is activated and has pdlce, R will use it in place of this Python.")
