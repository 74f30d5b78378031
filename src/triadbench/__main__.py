"""`python -m triadbench`."""

from triadbench.cli import main

main()
