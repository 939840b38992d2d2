"""The `lpod` command."""

import signal
import sys

from . import _native


def main() -> int:
    # The command takes Ctrl-C itself. Python's handler would add a traceback afterwards.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _native.main(sys.argv)


if __name__ == "__main__":
    sys.exit(main())
