"""`python -m sparsefr`."""

import sys

from sparsefr.cli import main

if __name__ == "__main__":
    sys.exit(main())
