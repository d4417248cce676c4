"""Checks of the result that do not trust the guesses which led to it."""
