"""What a histogram's counts say of its coefficients, reduced to a normal likelihood."""

from typing import NamedTuple

from .._utils import Floats, Ints


class Evidence(NamedTuple):
    """The log-likelihoods of some histograms, expanded to second order around their fits.

    Up to a constant, that of the coefficients c is  score · d − ½ dᵀ information d,  with
    d = c − fit. No prior enters, so the information is singular wherever the classes are
    too few or too empty to inform every spline. On request the score and the information are
    those of a prior's standard coordinates z.
    """

    rows: Ints  #: positions in the collection, (n,)
    fits: Floats  #: (n, n_basis)
    score: Floats  #: (n, n_basis)
    information: Floats  #: (n, n_basis, n_basis)
