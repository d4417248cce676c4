"""Statistics of densities in the weighted geometry."""
