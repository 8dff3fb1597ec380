"""Lets `python -m relstats` stand for the command."""

from relstats.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
