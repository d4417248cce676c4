"""From a table, as it was saved, to ``Histograms``.

Bytes become a grid of cells (``_files``, ``_text``), and the grid a table with a header
(``_header``, ``_table``). Its layout is recognised (``_layouts``) and read (``_wide``,
``_long``, ``_raw``), with ``_numbers`` for the counts and ``_labels`` and ``_classes``
for the edges. ``_samples`` assembles the result. All vocabulary is in ``_words``.
"""

from ._reader import read_histograms

__all__ = ["read_histograms"]
