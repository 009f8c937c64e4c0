"""`python -m scoregp`."""

import sys

from scoregp._cli import main

if __name__ == "__main__":
    sys.exit(main())
