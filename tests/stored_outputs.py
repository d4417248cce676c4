"""Comparing and compressing the outputs that the notebooks and the manual store."""

import io
import re

import pytest
from PIL import Image

NUMBER = re.compile(r"(-?\d+(?:\.\d+)?)")


def assert_same_result(text, stored):
    """Ignore alignment, and let decimals differ by one in their last place, as rounding may tip."""
    parts, stored_parts = NUMBER.split(text), NUMBER.split(stored)
    message = f"Now:\n{text}\nStored:\n{stored}\nCONTRIBUTING.md says how to store results anew."
    assert stored_parts[1::2], message
    assert "".join(parts[::2]).split() == "".join(stored_parts[::2]).split(), message
    for number, expected in zip(parts[1::2], stored_parts[1::2], strict=True):
        places = len(expected.partition(".")[2])
        tolerance = 1.5 * 10**-places if places else 0
        assert float(number) == pytest.approx(float(expected), abs=tolerance), message


def with_palette(png):
    """Reduce a PNG to a palette, at about a third of its size."""
    image = Image.open(io.BytesIO(png)).convert("RGB")
    palette = image.quantize(128, Image.Quantize.MAXCOVERAGE, kmeans=1, dither=Image.Dither.NONE)
    colours, background = palette.getpalette(), 3 * palette.getpixel((0, 0))
    colours[background : background + 3] = 255, 255, 255  # averaging leaves it off-white
    palette.putpalette(colours)
    buffer = io.BytesIO()
    palette.save(buffer, "PNG", optimize=True)
    return buffer.getvalue()
