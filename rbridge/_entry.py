"""The one function that R calls, whether through reticulate or from inside rpy2.

R's ``call_python()`` encodes a request as bytes (see ``_codec.py``). The request names one of the
operations in ``_operations.py`` and holds its arguments. The reply holds the operation's value or
its error, and any warnings.
"""

import os
import sys
import warnings
from typing import Any

import numpy as np

import pdlce  # noqa: F401 (The R package reads pdlce.__version__ through this module.)
from pdlce._utils.memory import MEMORY_ENV_VAR
from pdlce._utils.parallel import threads_only
from pdlce._utils.positions import counting_from_one

from ._codec import decode, encode
from ._messages import render_for_r
from ._operations import OPERATIONS


def call(request: bytes) -> bytearray:
    """Run one operation. Errors and warnings go back as text, for R to raise as its own."""
    reply: dict[str, Any] = {}
    messages: list[str] = []

    def record_warning(message: Warning | str, *_: Any, **__: Any) -> None:
        text = render_for_r(message)
        if text in messages:
            return
        messages.append(text)
        if getattr(message, "is_urgent", False):
            print(f"pdlce: {text}", file=sys.stderr, flush=True)

    with warnings.catch_warnings(), threads_only(), counting_from_one():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = record_warning
        try:
            reply["value"] = _run_operation(decode(bytes(request)))
        except Exception as error:
            reply["error"] = render_for_r(error) or type(error).__name__

    reply["warnings"] = np.array(messages, dtype=object)
    return bytearray(encode(reply))


def _run_operation(request: dict[str, Any]) -> Any:
    _copy_memory_limit(request.get("memory"))
    operation = OPERATIONS[request["operation"]]
    arguments = dict(request["arguments"])
    # R sends the row metadata as "side". Stored fits hold requests, so that name cannot change.
    if "side" in arguments:
        arguments["row_metadata"] = arguments.pop("side")
    return operation(**arguments)


def _copy_memory_limit(limit: str | None) -> None:
    """Copy R's current memory limit into Python's environment variables.

    Python reads the environment when it starts, and so misses a later ``Sys.setenv()``.
    """
    if limit is not None and limit != os.environ.get(MEMORY_ENV_VAR, ""):
        os.environ[MEMORY_ENV_VAR] = limit
