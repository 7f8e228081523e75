"""One module for each command. Each imports the numerics only when it runs, so `--help` is quick."""
