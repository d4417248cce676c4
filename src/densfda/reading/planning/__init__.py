"""Stage 2: a grid and the options yield a ``Plan``. All guesses about a table are made here."""
