"""Stage 3: a ``Plan`` is carried out, with no guessing."""
