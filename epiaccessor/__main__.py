"""`python -m epiaccessor`."""

import sys

from epiaccessor.command.main import main

if __name__ == "__main__":
    sys.exit(main())
