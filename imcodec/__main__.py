"""`python -m imcodec` is the `imcodec` command."""

import sys

from imcodec._cli.main import main

if __name__ == "__main__":
    sys.exit(main())
