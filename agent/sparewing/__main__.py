"""Lets `python -m sparewing` stand in for the `sparewing` command."""

import sys

from sparewing.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
