"""From a model's SymPy equations to the source of its kernel, and to bytecode for its events and outputs."""
