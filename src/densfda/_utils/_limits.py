"""Sizes past which the package refuses at once, all well above real use."""

MAX_CLASSES = 10_000
MAX_BASIS = 500
MAX_ORDER = 8
MAX_RESAMPLES = 10_000_000

MAX_FILE_BYTES = 500_000_000  #: as stored, and again when unpacked
MAX_CELLS = 50_000_000
MAX_EMPTY_CELLS = 10_000_000  #: before a workbook's farthest value; calamine allocates each
