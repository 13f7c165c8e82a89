"""`python -m rangefix_service` is the `rangefix` command."""

import sys

from rangefix_service.cli import main

if __name__ == "__main__":
    sys.exit(main())
