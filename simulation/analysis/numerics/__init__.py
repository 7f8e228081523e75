"""Newton, quadrature, spectra and the named tolerances. Nothing here knows of epidemics."""
