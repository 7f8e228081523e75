"""The sizes at which the analysis takes a number for zero or infinity, or two numbers for the same."""

# Stand-ins, in the model's own units.

# The size of an absent infection, where zero itself would divide or pick the wrong side of a switch. Its
# square is still a float.
TINY = 1e-150
# What a term in proportion to TINY stays under, whatever rates and populations multiply it.
TRACE = 1e-120
# The same for the square of such a term, and so for a variance.
SQUARED_TRACE = 1e-200
# A size at which every equation is linear, yet far above TINY: a rare infection beside absent ones.
RARE = 1e-100
# A state under this has died out, and one over its inverse has grown without bound.
VANISHED = 1e-50
# A number past this comes of a size that stands for zero or infinity, and is itself infinite.
HUGE = 1e40
# Stands for an infinite rate or mean. Infinity itself would make NaN of a product with zero.
INFINITE = 1e60

# Relative tolerances.

# What rounding leaves of a few operations on floats.
ROUNDING = 1e-13
# The error of a closed form, as a share of its terms: rounding, blown up by a linear solve or an eigenvalue.
CLOSED_FORM = 1e-10
# Where an iteration stops, and under which a rate counts as zero beside the fastest.
CONVERGED = 1e-9
# The step of a forward difference: about the root of the rounding, where its two errors balance.
FORWARD_STEP = 1e-7
# The step of a central difference: about the cube root of the rounding.
CENTRAL_STEP = 1e-5
# Two results of an iteration or a quadrature that are this close are the same.
SAME = 1e-5
# A method whose error is over this share of the rates involved has not converged, and gives way to the next.
RESOLVED = 1e-3
