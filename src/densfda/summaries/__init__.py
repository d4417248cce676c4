"""Statistics of each histogram, counts in other classes, and distances."""
