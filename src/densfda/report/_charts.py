"""The explorer's charts, as Bokeh plots without data. The page's script fills them."""

from __future__ import annotations

from typing import Any

import bokeh.models
from bokeh.document import Document
from bokeh.resources import Resources

from ..plotting import shorten
from ..space import check_densities
from ._analysis import Analysis

#: Bokeh's type stubs know neither its positional arguments nor styles given as dictionaries.
models: Any = bokeh.models

_INK, _SOFT, _PALE = "#1a1a1a", "#5c6470", "#d9dde3"
_FONT = "system-ui, 'Segoe UI', Helvetica, Arial, sans-serif"
_POSITIONS = ("x", "y", "xs", "ys", "left", "right", "top", "dx", "dy")
_COLUMNS = (*_POSITIONS, "text", "colour", "alpha", "width", "size")
_TICK = "return tick.toLocaleString('en', {maximumSignificantDigits: 12, useGrouping: 'min2'})"


def library_script() -> str:
    """Return BokehJS, without the widgets and the other parts that the page does not use."""
    return "\n".join(Resources("inline", components=["bokeh"], log_level="warn").js_raw)


def empty_charts(analysis: Analysis) -> dict[str, Any]:
    """Return a Bokeh document whose plots are named as their places in the page are."""
    on_log = check_densities(analysis.fd).scale == "log"
    variable = shorten(analysis.histograms.label or "Value", 50)
    document = Document()
    for name in ("weight", "histogram", "modes", "boxplot", "time"):
        plot = _plot(name, variable, on_log)
        _layer(
            plot, "bands", models.Patches(fill_color="colour", fill_alpha="alpha", line_color=None)
        )
        _layer(
            plot,
            "bars",
            models.Quad(bottom=0, fill_color="colour", line_color="#aab0b9", line_width=0.6),
        )
        for layer, dash in (("lines", "solid"), ("dashes", "5 3")):
            style = {"line_color": "colour", "line_width": "width", "line_alpha": "alpha"}
            _layer(plot, layer, models.MultiLine(line_dash=dash, line_join="round", **style))
        if name == "weight":
            plot.extra_y_ranges = {"spread": models.Range1d(0, 1)}
            axis = _axis(models.LinearAxis, "Std. dev. of ln density", y_range_name="spread")
            plot.add_layout(axis, "left")
        document.add_root(plot)

    plot = _plot("scores", "PC1", on_log=False)
    plot.add_layout(_axis(models.LinearAxis, "PC2"), "left")
    for dimension in ("width", "height"):
        plot.add_layout(
            models.Span(location=0, dimension=dimension, line_color=_PALE, level="underlay")
        )
    dots = {"size": "size", "fill_color": "colour", "fill_alpha": "alpha", "line_color": None}
    _layer(plot, "points", models.Scatter(**dots))
    rings = {"size": "size", "fill_color": None, "line_color": "colour", "line_width": "width"}
    _layer(plot, "rings", models.Scatter(**rings))
    text: dict[str, Any] = {
        "text_font": {"value": _FONT},
        "text_font_size": "11px",
        "text_color": _INK,
    }
    text |= {"background_fill_color": "white", "background_fill_alpha": 0.7}
    _layer(plot, "names", models.Text(x_offset="dx", y_offset="dy", text_baseline="middle", **text))
    document.add_root(plot)
    return dict(document.to_json(deferred=False))


def _plot(name: str, label: str, on_log: bool) -> Any:
    plot = models.Plot(
        name=name,
        sizing_mode="stretch_both",
        toolbar_location=None,
        outline_line_color=None,
        x_range=models.Range1d(1, 2),
        y_range=models.Range1d(0, 1),
        x_scale=models.LogScale() if on_log else models.LinearScale(),
        # The script places the frame by its size and by the top and right borders.
        min_border_top=8,
        min_border_right=16,
        min_border_left=12,
    )
    plot.add_layout(_axis(models.LogAxis if on_log else models.LinearAxis, label), "below")
    return plot


def _axis(kind: Any, label: str, **settings: Any) -> Any:
    axis = kind(
        axis_label=models.PlainText(label),  # a plain string could be read as TeX
        formatter=models.CustomJSTickFormatter(code=_TICK),
        axis_label_text_font_style="normal",
        axis_label_standoff=4,
        axis_line_color=_SOFT,
        major_tick_line_color=_SOFT,
        major_tick_in=0,
        major_tick_out=4,
        minor_tick_line_color=None,
        major_label_policy=models.NoOverlap(),
        **settings,
    )
    for part, size in (("axis_label", "12px"), ("major_label", "11px")):
        style = {"font": _FONT, "font_size": size, "color": _SOFT}
        axis.update(**{f"{part}_text_{key}": value for key, value in style.items()})
    axis.ticker.desired_num_ticks = 5
    return axis


def _layer(plot: Any, name: str, glyph: Any) -> None:
    """Add a glyph with an empty source, which the script finds as "plot.layer"."""
    glyph.update(**{key: key for key in ("left", "right", "top") if key in glyph.properties()})
    source = models.ColumnDataSource({key: [] for key in _COLUMNS}, name=f"{plot.name}.{name}")
    plot.add_glyph(source, glyph)
