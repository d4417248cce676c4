"""From a table, as it was saved, to ``Histograms``, in three stages and a check.

=============== ================================================ ========================
folder          job                                              add here a new
=============== ================================================ ========================
``grid``        1. a file becomes a grid of cells                file format
``planning``    2. the grid and the options yield a ``Plan``     layout
``extraction``  3. the plan is carried out, with no guessing     form of values
``checks``      the result is checked for plausibility           sign of a misreading
``notation``    how numbers, labels and headings are written     label, word or language
=============== ================================================ ========================
"""

from ._options import flag
from ._reader import Reading, read_histograms, read_with_plan
from .grid._sources import files_of

__all__ = ["Reading", "files_of", "flag", "read_histograms", "read_with_plan"]
