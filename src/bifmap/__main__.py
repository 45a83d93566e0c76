"""`python -m bifmap` is the `bifmap` command."""

import sys

from bifmap.cli import main

if __name__ == "__main__":
    sys.exit(main())
