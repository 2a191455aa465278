"""`python -m lassotdr`."""

import sys

from lassotdr.cli import main

if __name__ == "__main__":
    sys.exit(main())
