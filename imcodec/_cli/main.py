"""The entry point. It imports next to nothing before it has dealt with Ctrl-C."""

import atexit
import gc
import os
import signal
import sys
from collections.abc import Sequence


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line. The status is 0 on success, 1 if anything failed, and 2 if the line makes no sense."""
    if argv is None and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        # While the process starts and ends there is nothing to clean up, and Python's handler would print a traceback.
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    from imcodec._cli import commands, terminal

    if argv is None:
        terminal.use_utf_8_when_redirected()
        # Each of these saves about a twentieth of a short run: numpy would start threads for linear algebra that no
        # command has work for, and Python would search all modules for garbage as it ends.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        atexit.register(gc.freeze)
    words = sys.argv[1:] if argv is None else argv
    return commands.run(expand_patterns(words) if sys.platform == "win32" else words)


def expand_patterns(words: Sequence[str]) -> list[str]:
    """Do what the shells of Windows leave undone: put the matching names in place of a word with `*` or `?`.

    No name has those signs there, while brackets are ordinary. Flags, and patterns that match nothing, stay.
    """
    import glob

    expanded = []
    for word in words:
        is_pattern = not word.startswith("-") and ("*" in word or "?" in word)
        names = sorted(glob.glob(word.replace("[", "[[]"))) if is_pattern else []
        expanded += [os.path.join(os.curdir, name) if name.startswith("-") else name for name in names] or [word]
    return expanded
