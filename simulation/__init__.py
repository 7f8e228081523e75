"""From a scenario to a result: the engine, the analysis and sweeps."""
