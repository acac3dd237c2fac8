"""Installing the R package, and the rpy2 that fits the installed R."""

import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

R_SOURCE = Path(__file__).parent / "rpackage"
INSTALL_R = (
    "Install it from https://www.r-project.org, or on Debian or Ubuntu with "
    "`apt-get install r-base-dev`."
)

_INSTALL_SCRIPT = """
arguments <- commandArgs(TRUE)
lib <- if (length(arguments) > 1) arguments[2] else .libPaths()[1]
if (length(arguments) == 1 && file.access(lib, 2) != 0) {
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
options(warn = 2)
install.packages(arguments[1], lib, repos = NULL, type = "source")
cat("Installed the R package pdlce in", lib, "\\n")
"""


class RNotAvailable(ImportError):
    """R, rpy2 or an R package is missing or unusable. The message names the fix."""


def command(action: str) -> str:
    return f"{shlex.quote(sys.executable)} -m rbridge {action}"


def _rscript() -> str:
    found = shutil.which("Rscript")
    if found is None:
        raise RNotAvailable(f"R was not found on the PATH. {INSTALL_R}")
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


def install_r_package(library: str | None) -> int:
    """Install a copy of the package that remembers this Python."""
    rscript = _rscript()
    with tempfile.TemporaryDirectory() as scratch:
        source, script = Path(scratch) / "pdlce", Path(scratch) / "install.R"
        shutil.copytree(R_SOURCE, source)
        (source / "inst").mkdir(exist_ok=True)
        (source / "inst" / "python-path").write_text(sys.executable + "\n", encoding="utf-8")
        script.write_text(_INSTALL_SCRIPT, encoding="utf-8")
        return subprocess.run([rscript, script, source, *([library] if library else [])]).returncode
