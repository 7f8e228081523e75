"""One scenario at many values: critical values, sweeps, maps and sensitivity."""
