"""The geometry: reference measures, the two bases, clr_u and the way back."""
