"""The `lpod` command."""

import signal
import sys

from . import _native


def main() -> int:
    # The command takes Ctrl-C itself. Python's handler would add a traceback afterwards.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    # A batch job may have another PATH. With -P, a folder named lpod beside the data is not taken for the package.
    return _native.main([sys.executable, "-P", "-m", "lpod"], sys.argv)


if __name__ == "__main__":
    sys.exit(main())
