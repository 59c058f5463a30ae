"""``python -m longplan`` is the ``longplan`` command."""

import sys

from longplan.cli import main

if __name__ == "__main__":
    sys.exit(main())
