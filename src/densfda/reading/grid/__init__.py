"""Stage 1: a file, a sheet or a DataFrame becomes a grid of cells."""
