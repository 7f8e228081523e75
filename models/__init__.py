"""What a model is: plain data, read from a TOML file."""
