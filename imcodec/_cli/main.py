"""The entry point. It imports next to nothing before it has dealt with Ctrl-C."""

import signal
import sys
from collections.abc import Sequence


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line. The status is 0 on success, 1 if anything failed, and 2 if the line makes no sense."""
    if argv is None and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        # While the process starts and ends there is nothing to clean up, and Python's handler would print a traceback.
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    from imcodec._cli import commands

    return commands.run(sys.argv[1:] if argv is None else argv)
