"""Models as data: `reader` makes a `Model` of a TOML file, and `rewrites` makes one `Model` of another.

`language` is the formula language, `symbolic` analyses a model's formulas, `importers` converts other
notations to model files, and `catalogue` holds the shipped ones.
"""
