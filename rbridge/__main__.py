"""The commands ``python -m rbridge install`` and ``python -m rbridge install-rpy2``."""

import argparse
import sys

from ._install import RNotAvailable, install_r_package, install_rpy2


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m rbridge")
    actions = parser.add_subparsers(dest="action", required=True)
    install = actions.add_parser("install", help="install the R package, pointed at this Python")
    install.add_argument("--library", metavar="DIR", help="the R library (default: R's choice)")
    actions.add_parser("install-rpy2", help="install the rpy2 that fits the installed R")
    options = parser.parse_args()

    try:
        if options.action == "install":
            return install_r_package(options.library)
        return install_rpy2()
    except RNotAvailable as error:
        print(error, file=sys.stderr)
        return 1


if __name__ == "__main__":
    sys.exit(main())
