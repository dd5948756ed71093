"""`python -m ruinspec` is the command line."""

from ruinspec.cli import main

if __name__ == "__main__":
    main(prog_name="ruinspec")
