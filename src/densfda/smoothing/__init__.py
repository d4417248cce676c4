"""From histograms, or known densities, to curves on ZB-splines."""
