// Makes the Bokeh plots, without data. Their layers are named sources, which charts.js fills.

const models = Bokeh.require("models");
const [SOFT, PALE] = ["#5c6470", "#d9dde3"];
const FONT = getComputedStyle(document.body).fontFamily;
const COLUMNS = ["x", "y", "xs", "ys", "left", "right", "top", "dx", "dy", "text", "colour", "alpha", "width", "size"];
const column = Object.fromEntries(COLUMNS.map((field) => [field, { field }]));

function addAxis(plot, side, label, Kind = models.LinearAxis, settings = {}) {
  const code = "return tick.toLocaleString('en', {maximumSignificantDigits: 12, useGrouping: 'min2'})";
  const axis = new Kind({
    axis_label: new models.PlainText({ text: label }), // a plain string could be read as TeX
    formatter: new models.CustomJSTickFormatter({ code }),
    major_label_policy: new models.NoOverlap(),
    axis_label_text_font: FONT, axis_label_text_font_size: "12px", axis_label_text_color: SOFT,
    axis_label_text_font_style: "normal", axis_label_standoff: 4, axis_line_color: SOFT,
    major_label_text_font: FONT, major_label_text_font_size: "11px", major_label_text_color: SOFT,
    major_tick_line_color: SOFT, major_tick_in: 0, major_tick_out: 4, minor_tick_line_color: null,
    ...settings,
  });
  axis.ticker.desired_num_ticks = 5;
  plot.add_layout(axis, side);
}

function addLayer(plot, name, glyph) {
  const empty = Object.fromEntries(COLUMNS.map((key) => [key, []]));
  plot.add_glyph(glyph, new models.ColumnDataSource({ data: empty, name: `${plot.name}.${name}` }));
}

function emptyPlot(name, label, onLog) {
  const plot = new models.Plot({
    name, sizing_mode: "stretch_both", toolbar_location: null, outline_line_color: null,
    x_range: new models.Range1d({ start: 1, end: 2 }), y_range: new models.Range1d(),
    x_scale: onLog ? new models.LogScale() : new models.LinearScale(),
    min_border_top: 8, min_border_right: 16, min_border_left: 12,
  });
  addAxis(plot, "below", label, onLog ? models.LogAxis : models.LinearAxis);
  return plot;
}

function densityPlot(name) {
  const plot = emptyPlot(name, data.variable, data.log);
  const { left, right, top, colour, alpha, width } = column;
  addLayer(plot, "bands", new models.Patches({ fill_color: colour, fill_alpha: alpha, line_color: null }));
  addLayer(plot, "bars", new models.Quad({ left, right, top, bottom: 0, fill_color: colour, line_color: "#aab0b9", line_width: 0.6 }));
  const style = { line_color: colour, line_width: width, line_alpha: alpha, line_join: "round" };
  addLayer(plot, "lines", new models.MultiLine(style));
  addLayer(plot, "dashes", new models.MultiLine({ ...style, line_dash: [5, 3] }));
  if (name === "weight") {
    plot.extra_y_ranges = { spread: new models.Range1d() };
    addAxis(plot, "left", "Std. dev. of ln density", models.LinearAxis, { y_range_name: "spread" });
  }
  return plot;
}

function scoresPlot() {
  const plot = emptyPlot("scores", "PC1", false);
  const { size, colour, alpha, width, dx, dy } = column;
  addAxis(plot, "left", "PC2");
  for (const dimension of ["width", "height"]) {
    plot.add_layout(new models.Span({ location: 0, dimension, line_color: PALE, level: "underlay" }));
  }
  addLayer(plot, "points", new models.Scatter({ size, fill_color: colour, fill_alpha: alpha, line_color: null }));
  addLayer(plot, "rings", new models.Scatter({ size, fill_color: null, line_color: colour, line_width: width }));
  addLayer(plot, "names", new models.Text({
    x_offset: dx, y_offset: dy, text_baseline: "middle", text_font: FONT, text_font_size: "11px", text_color: INK,
    background_fill_color: "white", background_fill_alpha: 0.7,
  }));
  return plot;
}

/** A Bokeh plot in its place on the page. */
class Chart {
  constructor(name, element) {
    Object.assign(this, { plot: name === "scores" ? scoresPlot() : densityPlot(name), element, items: {} });
  }

  /** Replace the items of a layer; each has a value for the columns that the layer's glyph reads. */
  set(layer, items) {
    const source = this.plot.document.get_model_by_name(`${this.plot.name}.${layer}`);
    source.data = Object.fromEntries(source.columns().map((key) => [key, items.map((item) => item[key] ?? 0)]));
    this.items[layer] = items;
    const densities = Object.values(this.items).flat().filter(({ isDensity }) => isDensity);
    const isCut = densities.some(({ ys }) => peak(ys) > this.plot.y_range.end);
    this.element.parentElement.classList.toggle("cut", isCut);
  }

  show([left, right], [bottom, top]) {
    this.plot.x_range.setv({ start: left, end: right });
    this.plot.y_range.setv({ start: bottom, end: top });
  }

  /** The plotting area, in pixels from the top left of the element. */
  get frame() {
    const { inner_width: width, inner_height: height, min_border_right: right, min_border_top: top } = this.plot;
    return { left: this.element.clientWidth - right - width, top, width, height };
  }

  /** Return a function from the data's units to pixels within the frame. */
  get toPixels() {
    const { x_range: across, y_range: up, name } = this.plot;
    const [{ width, height }, axis] = [this.frame, data.log && name !== "scores" ? Math.log : Number];
    const [left, right] = [axis(across.start), axis(across.end)];
    return (x, y) => [width * (axis(x) - left) / (right - left), height * (up.end - y) / (up.end - up.start)];
  }

  /** Return the histogram whose point or curve is under the pointer, if any. */
  rowAt({ clientX, clientY }) {
    const [box, frame, toPixels] = [this.element.getBoundingClientRect(), this.frame, this.toPixels];
    let [nearest, least] = [null, 16];
    for (const { row = null, x, y, xs = [x], ys = [y] } of Object.values(this.items).flat()) {
      if (row === null) continue;
      xs.forEach((_, i) => {
        const [across, down] = toPixels(xs[i], ys[i]);
        const distance = Math.hypot(box.left + frame.left + across - clientX, box.top + frame.top + down - clientY);
        if (distance < least) [nearest, least] = [row, distance];
      });
    }
    return nearest;
  }
}

const charts = {};

async function embedCharts() {
  Bokeh.logger.set_level("warn");
  const doc = new (Bokeh.require("document").Document)();
  for (const element of document.querySelectorAll(".plot")) {
    const name = element.parentElement.id.replace("-chart", "");
    charts[name] = new Chart(name, element);
    doc.add_root(charts[name].plot);
  }
  const elements = Object.values(charts).map(({ element }) => element);
  const views = await Bokeh.embed.add_document_standalone(doc, document.body, elements);
  for (const chart of Object.values(charts)) {
    chart.view = views.get_one(chart.plot);
    chart.view.el.inert = true; // the page handles the pointer and the keyboard itself
  }
}
