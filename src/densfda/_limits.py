"""Sizes past which the package refuses at once, all well above real use."""

MAX_CLASSES = 10_000
MAX_BASIS = 500
MAX_ORDER = 8
