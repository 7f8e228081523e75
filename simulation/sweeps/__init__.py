"""One scenario at many values: sweeps, critical values, maps and sensitivity.

A verdict at a point is a *first estimate* if it needs a simulation that has not been run. It is *settled* if
it is the one that `assess` gives, with its simulations. First estimates are cheap and show where to look;
whatever is stated rests on formulas and settled points.

    axes, columns, chunks      what is varied, the results as arrays, and their computation in chunks
    samples, settled           the record of one point, and the store of settled points
    lines, crossings           samples along one parameter, and where their verdicts change
    crossing_search            confirms and narrows those changes with settled points
    curves, critical           that search for the Sweep tab, and for the marks on the sliders
    regions, map_search        two parameters
    sensitivity                all the parameters
"""
