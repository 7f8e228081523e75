"""The likelihood of data at given parameter values, estimated by a bootstrap particle filter."""
