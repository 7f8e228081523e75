"""Where the states go in the long run: rest points, cycles and stationary laws."""
