"""The R session that rpy2 embeds in this process, with pdlce's R functions loaded into it.

Values cross in both directions as the bytes of ``_codec.py``, and never through rpy2's converters.
"""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np

from . import _entry
from ._codec import decode, encode
from ._install import HOW_TO_INSTALL_R, R_SOURCE, RNotAvailable, r_home, rbridge_command

_LIBRARY_PATH = "LD_LIBRARY_PATH"

# An R function that loads the R package from its source, so that it need not be installed, and
# returns the environment that holds its functions. They reach Python through `transport`, a
# callback into this process, in place of reticulate.
_LOAD_PACKAGE = """
function(source, transport) {
  source <- rawToChar(source)
  if (.Platform$OS.type == "windows") Encoding(source) <- "UTF-8"
  package <- new.env(parent = as.environment("package:stats"))
  for (file in list.files(file.path(source, "R"), full.names = TRUE)) sys.source(file, package)

  # rpy2 gives a fast view of an integer vector, and none of a raw one.
  as_integers <- function(bytes) readBin(c(bytes, raw(3)), "integer", (length(bytes) + 3) %/% 4)
  package$bridge$transport <- function(request) transport(as_integers(request))
  # An installed pdlce finds the transport here, as reticulate would start Python a second time.
  options(pdlce.transport = package$bridge$transport)

  namespace <- parseNamespaceFile(basename(source), dirname(source))
  for (row in seq_len(nrow(namespace$S3methods))) {
    generic <- namespace$S3methods[row, 1]
    class <- namespace$S3methods[row, 2]
    registerS3method(generic, class, package[[paste(generic, class, sep = ".")]], package)
  }

  package$attach_exports <- function() {
    if ("pdlce" %in% search()) return(NULL)
    exports <- mget(intersect(namespace$exports, ls(package)), package)
    if (requireNamespace("Matrix", quietly = TRUE)) {
      # The exports that the package does not define are Matrix's.
      for (name in setdiff(namespace$exports, ls(package))) {
        exports[[name]] <- getExportedValue("Matrix", name)
      }
    }
    attach(exports, name = "pdlce", warn.conflicts = FALSE)
  }

  # Returns two encoded values: the error and the warnings, and then the value of the code.
  package$run_code <- function(request) {
    request <- package$decode(request)
    scope <- list2env(as.list(request$variables), parent = globalenv())
    messages <- character()
    reply <- tryCatch(
      withCallingHandlers(
        list(value = package$encode(eval(parse(text = request$code, encoding = "UTF-8"), scope))),
        warning = function(w) {
          messages <<- c(messages, conditionMessage(w))
          invokeRestart("muffleWarning")
        }
      ),
      error = function(e) list(error = conditionMessage(e))
    )
    conditions <- package$encode(list(error = reply$error, warnings = as.list(messages)))
    list(as_integers(conditions), as_integers(reply$value))
  }
  package
}
"""

# Calls the function `name` of `package` under `seed`, and then restores R's random state.
_CALL_WITH_SEED = """
(function() {
  state <- mget(".Random.seed", globalenv(), ifnotfound = list(NULL))[[1]]
  on.exit({
    if (is.null(state)) {
      rm(".Random.seed", envir = globalenv())
    } else {
      assign(".Random.seed", state, globalenv())
    }
  })
  set.seed(seed)
  do.call(getExportedValue(package, name), arguments)
})()
"""

# R calls these Python functions later, so they must not be garbage collected.
_callbacks: list[Any] = []


@contextmanager
def _starting_r() -> Iterator[None]:
    """Explain any failure to start R inside this block, and restore the library path after it."""
    install_rpy2 = rbridge_command("install-rpy2")
    if r_home() is None:
        raise RNotAvailable(f"R was not found. {HOW_TO_INSTALL_R} Then run: {install_rpy2}")
    library_path = os.environ.get(_LIBRARY_PATH)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Environment variable .* redefined by R")
            yield
    except Exception as error:
        is_absent = isinstance(error, ModuleNotFoundError) and error.name == "rpy2"
        problem = "is not installed" if is_absent else f"does not work with this R ({error})"
        raise RNotAvailable(f"rpy2 {problem}. Run: {install_rpy2}") from error
    finally:
        # rpy2 adds R's folders, and a Python started later would load the system's libpython.
        os.environ.pop(_LIBRARY_PATH, None)
        if library_path is not None:
            os.environ[_LIBRARY_PATH] = library_path


@cache
def _session() -> tuple[Any, Any]:
    """Start R once, and return rpy2's low-level interface and the R package's environment.

    The low-level interface is not affected by any converters that the user has registered.
    """
    with _starting_r():
        from rpy2 import rinterface

        rinterface.initr()

    def transport(request: Any) -> Any:
        return _raw_vector(rinterface, _entry.call(request.memoryview().tobytes()))

    callback = rinterface.rternalize(transport)
    _callbacks.append(callback)
    source = _raw_vector(rinterface, os.fsencode(R_SOURCE))
    package = rinterface.evalr(_LOAD_PACKAGE)(source, callback)
    return rinterface, package


def _raw_vector(rinterface: Any, data: bytes | bytearray) -> Any:
    return rinterface.ByteSexpVector.from_memoryview(memoryview(data))


def attach() -> None:
    """Make pdlce's R functions visible to R code that is run through rpy2.

    Call it once before ``rpy2.robjects.r``. The R package need not be installed.

    See Also
    --------
    run : Runs R code and returns its value.

    Examples
    --------
    >>> import rbridge
    >>> rbridge.attach()  # doctest: +SKIP
    """
    _, package = _session()
    package["attach_exports"]()


def evaluate(code: str, variables: dict[str, Any]) -> Any:
    """Return the value of R code that sees ``variables``. R's errors and warnings are raised."""
    rinterface, package = _session()
    request = {"code": code, "variables": variables}
    reply = package["run_code"](_raw_vector(rinterface, encode(request)))

    conditions = decode(reply[0].memoryview().tobytes())
    for message in conditions["warnings"]:
        warnings.warn(message, stacklevel=3)
    if conditions["error"] is not None:
        raise RuntimeError(conditions["error"])
    return decode(reply[1].memoryview().tobytes())


def run(code: str, **variables: Any) -> Any:
    """Run R code, which may call pdlce's R functions, and return its value.

    It needs R and rpy2.

    Parameters
    ----------
    code : str
        The R code.
    **variables : dict
        Values that the code can use by name. Arrays become matrices, and data frames stay data
        frames.

    Returns
    -------
    object
        The value of the last expression. Vectors and matrices become arrays, and a missing string
        becomes None. A named list becomes a dict, in which an empty name is a position from 1, and
        a repeated name gains ".1", ".2" and so on.

    Raises
    ------
    RuntimeError
        If the code raises an error in R.

    See Also
    --------
    attach : Makes pdlce's R functions visible to rpy2.

    Examples
    --------
    >>> import rbridge
    >>> rbridge.run("cv.pdlce(mtcars)$lam")  # doctest: +SKIP
    """
    attach()
    return evaluate(code, variables)


def require_package(name: str) -> None:
    """Load an R package, or raise an error that says how to install it."""
    if not evaluate("requireNamespace(name, quietly = TRUE)", {"name": name}):
        raise RNotAvailable(
            f'The R package {name} is not installed. In R, run: install.packages("{name}")'
        )


def call_package(package: str, function: str, seed: int, arguments: dict[str, Any]) -> Any:
    """Call an R function under ``seed``, and leave R's random state as it was."""
    require_package(package)
    r_arguments = {
        name.replace("_", "."): np.asarray(value)
        for name, value in arguments.items()
        if value is not None
    }
    variables = {"package": package, "name": function, "seed": seed, "arguments": r_arguments}
    return evaluate(_CALL_WITH_SEED, variables)
