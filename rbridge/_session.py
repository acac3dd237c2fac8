"""The R session that rpy2 embeds, with pdlce's R functions in it."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np

from . import _entry
from ._codec import decode, encode
from ._install import INSTALL_R, R_SOURCE, RNotAvailable, command, r_home

_LIBRARY_PATH = "LD_LIBRARY_PATH"
# Loads the R package's own source, with this process in place of reticulate as its transport.
_LOAD = """
function(source, transport) {
  source <- rawToChar(source)
  if (.Platform$OS.type == "windows") Encoding(source) <- "UTF-8"
  space <- new.env(parent = as.environment("package:stats"))
  for (file in list.files(file.path(source, "R"), full.names = TRUE)) sys.source(file, space)
  # rpy2 gives a fast view of an integer vector, and none of a raw one.
  as_words <- function(bytes) readBin(c(bytes, raw(3)), "integer", (length(bytes) + 3) %/% 4)
  space$bridge$transport <- function(request) transport(as_words(request))
  # The installed package finds it here, as reticulate would start Python a second time.
  options(pdlce.transport = space$bridge$transport)
  declared <- parseNamespaceFile(basename(source), dirname(source))
  for (row in seq_len(nrow(declared$S3methods))) {
    method <- declared$S3methods[row, 1:2]
    registerS3method(method[1], method[2], space[[paste(method, collapse = ".")]], space)
  }
  space$attach_exports <- function() {
    if (!"pdlce" %in% search()) {
      own <- mget(intersect(declared$exports, ls(space)), space)
      has_matrix <- requireNamespace("Matrix", quietly = TRUE)
      borrowed <- if (has_matrix) setdiff(declared$exports, ls(space))
      borrowed <- lapply(stats::setNames(nm = borrowed), getExportedValue, ns = "Matrix")
      attach(c(own, borrowed), name = "pdlce", warn.conflicts = FALSE)
    }
  }
  space$run_code <- function(request) {
    request <- space$decode(request)
    scope <- list2env(as.list(request$variables), parent = globalenv())
    said <- character()
    reply <- tryCatch(
      withCallingHandlers(
        list(value = space$encode(eval(parse(text = request$code, encoding = "UTF-8"), scope))),
        warning = function(w) {
          said <<- c(said, conditionMessage(w))
          invokeRestart("muffleWarning")
        }
      ),
      error = function(e) list(error = conditionMessage(e))
    )
    outcome <- space$encode(list(error = reply$error, warnings = as.list(said)))
    list(as_words(outcome), as_words(reply$value))
  }
  space
}
"""


@contextmanager
def _starting() -> Iterator[None]:
    if r_home() is None:
        raise RNotAvailable(f"R was not found. {INSTALL_R} Then run: {command('install-rpy2')}")
    libraries = os.environ.get(_LIBRARY_PATH)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Environment variable .* redefined by R")
            yield
    except Exception as error:
        absent = isinstance(error, ModuleNotFoundError) and error.name == "rpy2"
        problem = "is not installed" if absent else f"does not work with this R ({error})"
        raise RNotAvailable(f"rpy2 {problem}. Run: {command('install-rpy2')}") from error
    finally:
        # rpy2 adds R's folders, and a Python started later would load the system's libpython.
        os.environ.pop(_LIBRARY_PATH, None)
        os.environ.update({} if libraries is None else {_LIBRARY_PATH: libraries})


@cache
def _session() -> tuple[Any, Any]:
    """rpy2's low-level interface, which no user's converters affect, and our R environment."""
    with _starting():
        from rpy2 import rinterface

        rinterface.initr()

    def transport(request: Any) -> Any:
        return _raw(rinterface, _entry.call(request.memoryview().tobytes()))

    _keep_alive.append(rinterface.rternalize(transport))
    source = _raw(rinterface, os.fsencode(R_SOURCE))
    return rinterface, rinterface.evalr(_LOAD)(source, _keep_alive[-1])


_keep_alive: list[Any] = []


def _raw(rinterface: Any, data: bytes | bytearray) -> Any:
    return rinterface.ByteSexpVector.from_memoryview(memoryview(data))


def attach() -> None:
    """Put pdlce's R functions on the search path of the embedded R, for ``rpy2.robjects.r``."""
    _session()[1]["attach_exports"]()


def evaluate(code: str, variables: dict[str, Any]) -> Any:
    rinterface, space = _session()
    reply = space["run_code"](_raw(rinterface, encode({"code": code, "variables": variables})))
    outcome = decode(reply[0].memoryview().tobytes())
    for message in outcome["warnings"]:
        warnings.warn(message, stacklevel=3)
    if outcome["error"] is not None:
        raise RuntimeError(outcome["error"])
    return decode(reply[1].memoryview().tobytes())


def run(code: str, **variables: Any) -> Any:
    """Run R code that may call ``pdlce()``, ``cv.pdlce()`` and the rest, and return its value.

    ``variables`` are visible to the code: arrays as matrices, DataFrames as data frames. Named
    lists come back as dicts, in which an empty name is a position from 1 and a repeated one gains
    ".1", ".2", … Vectors and matrices come back as arrays, and a missing string as None. An R
    error is a RuntimeError.
    """
    attach()
    return evaluate(code, variables)


def require_package(name: str) -> None:
    if not evaluate("requireNamespace(name, quietly = TRUE)", {"name": name}):
        raise RNotAvailable(
            f'The R package {name} is not installed. In R, run: install.packages("{name}")'
        )


def call_package(package: str, function: str, seed: int, arguments: dict[str, Any]) -> Any:
    """Call an R function under ``seed``, and leave R's random state as it was."""
    require_package(package)
    code = """(function() {
      state <- mget(".Random.seed", globalenv(), ifnotfound = list(NULL))[[1]]
      on.exit(if (is.null(state)) rm(".Random.seed", envir = globalenv())
              else assign(".Random.seed", state, globalenv()))
      set.seed(seed)
      do.call(getExportedValue(package, name), arguments)
    })()"""
    given = {
        name.replace("_", "."): np.asarray(v) for name, v in arguments.items() if v is not None
    }
    return evaluate(code, {"package": package, "name": function, "seed": seed, "arguments": given})
