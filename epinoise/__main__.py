"""`python -m epinoise` is the `epinoise` command."""

from epinoise.cli import main

main(prog_name="epinoise")
