// Draws the results that Python computed. Users' text is only ever set as text, never as markup.

const [INK, GREY, BLUE, RED, AMBER] = ["#1a1a1a", "#8c939d", "#0072b2", "#d55e00", "#e69f00"];
const TREND_COLOURS = [BLUE, RED, "#009e73", "#cc79a7"];
const [MAX_LINES, MAX_OUTLIER_LINES, MAX_NAMES] = [70, 20, 45];

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("explorer-data").textContent);
const { points, limits } = data;
const entries = data.entries.map((entry) => Object.fromEntries(data.fields.map((field, i) => [field, entry[i]])));
const rows = entries.map((_, row) => row);
const state = { view: data.views[0], component: 0, step: 8, row: 0, matches: null, colouring: null, time: null };

const unpack = (text, Type = Float32Array) => new Type(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer);
const curveOf = (row) => Float32Array.from(unpack(entries[row].curve, Uint16Array), (y) => y * entries[row].unit);
const colourOf = (row) => (state.colouring ? state.colouring.colours[state.colouring.ofRow[row]] : BLUE);
const percent = (share) => `${(100 * share).toFixed(1)}%`;
const extent = (values) => values.reduce(([low, high], v) => [Math.min(low, v), Math.max(high, v)], [Infinity, -Infinity]);
const shownPart = (curve) => curve.filter((_, i) => limits[0] <= points[i] && points[i] <= limits[1]);
const peak = (curve) => extent(shownPart(curve))[1];
const line = (ys, colour, width = 2, alpha = 1, row = null) => (
  { xs: points, ys, colour, width, alpha, row, isDensity: true }
);
const band = (lower, upper, colour, alpha) => (
  { xs: [...points, ...[...points].reverse()], ys: [...lower, ...[...upper].reverse()], colour, alpha }
);

function add(parent, tag, text = "", properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), { textContent: text }, properties));
}

function fill(id, items, addItem) {
  byId(id).replaceChildren();
  items.forEach((item, i) => addItem(byId(id), item, i));
}

function legend(name, items) {
  fill(`${name}-legend`, items.filter(Boolean), (parent, [kind, colour, text]) => {
    const item = add(parent, "span");
    add(item, "span", "", { className: `key ${kind}` }).style.color = colour;
    item.append(text);
  });
}

// Multiples of the golden ratio spread evenly, and miss no group whose rows alternate with others.
const sampled = rows.filter((row) => (row * 0.618034) % 1 < MAX_LINES / rows.length);

function drawWeight() {
  const [chart, top] = [charts.weight, 1.15 * data.top];
  const [weight, spread] = [unpack(state.view.weight), unpack(data.spread)];
  // The logs of a thin tail can vary so much that they would flatten the rest.
  const spreadTop = Math.min(1.05 * peak(spread), 4 * shownPart(spread).sort().at(shownPart(spread).length / 2)) || 1;
  const [low, high] = state.view.window ?? [];
  chart.show(limits, [0, top]);
  chart.plot.extra_y_ranges.spread.end = spreadTop;
  chart.set("bands", [state.view.window
    ? { xs: [low, low, high, high], ys: [0, top, top, 0], colour: AMBER, alpha: 0.2 }
    : band(weight.map(() => 0), weight.map((p) => 0.95 * top * p), AMBER, 0.2)]);
  const lines = sampled.map((row) => line(curveOf(row), colourOf(row), 1, sampled.length > 25 ? 0.35 : 0.55, row));
  chart.set("lines", [...lines, line(curveOf(state.row), INK)]);
  chart.set("dashes", [{ ...line(spread.map((sd) => top * sd / spreadTop), "#882255", 1.75), isDensity: false }]);
  legend("weight", [
    ["area", "#f5d999", "Weight"],
    ["line", state.colouring ? GREY : BLUE, sampled.length < rows.length ? "Some densities" : "Densities"],
    ["dashed", "#882255", "How much they vary (left axis)"],
    ["line", INK, "Chosen histogram"],
  ]);
}

function drawHistogram() {
  const [chart, entry, scores] = [charts.histogram, entries[state.row], state.view.scores];
  const { edges, open } = data.layouts[entry.layout];
  const bars = [...unpack(entry.bars)].map((top, i) => (
    { left: edges[i], right: edges[i + 1], top, colour: open[i] ? "#ffffff" : "#dfe3e8" }
  ));
  // The axis is that of the other charts, unless the histogram would be lost on it.
  const [from, to] = entry.span.map((i) => points[i]);
  const length = (low, high) => (data.log ? Math.log(high / low) : high - low);
  const close = [points[Math.max(entry.span[0] - 6, 0)], points[Math.min(entry.span[1] + 6, points.length - 1)]];
  const isNarrow = length(...close) < length(...limits) / 3;
  chart.show(isNarrow ? close : [Math.min(limits[0], from), Math.max(limits[1], to)], [0, 1.05 * entry.top]);
  chart.set("bars", bars.filter(({ top }) => top > 0));
  chart.set("lines", [line(curveOf(state.row), INK)]);
  chart.set("dashes", entry.quantiles.map((x) => ({ ...line([0, 2 * entry.top], BLUE, 1), xs: [x, x], isDensity: false })));
  legend("histogram", [
    ["area", "#d0d5dc", "Table"],
    bars.some(({ top }, i) => open[i] && top > 0) && ["outline", "#aab0b9", "Open class"],
    ["line", INK, "Fit"],
    ["dashed", BLUE, `Table's own ${data.circular ? "mean, median and mode" : data.log ? "D10–D90" : "quartiles"}`],
    bars.some(({ top }) => Number.isNaN(top)) && ["remark", "", "A suppressed class has no bar"],
  ]);
  byId("found").textContent = entry.name;
  byId("described").textContent = entry.about;
  const own = charts.scores ? scores.map((packed, k) => [`PC${k + 1}`, unpack(packed)[state.row].toPrecision(3)]) : [];
  fill("numbers", [...data.titles.map((title, i) => [title, entry.numbers[i]]), ...own], (list, [title, value]) => {
    const pair = add(list, "div");
    add(pair, "dt", title);
    add(pair, "dd", value);
  });
  const place = state.view.outliers.indexOf(state.row);
  byId("reason").textContent = place < 0 ? "" : `Outlier: ${state.view.reasons[place]}`;
}

function drawModes() {
  const mode = state.view.modes[state.component];
  const curves = mode.curves.map((packed) => unpack(packed));
  const signed = (step) => `${step < 0 ? "−" : "+"}${Math.abs(step)} sd`;
  const step = mode.steps[state.step];
  const [mean, colour] = [curves[4], step < 0 ? BLUE : step > 0 ? RED : GREY];
  charts.modes.show(limits, [0, 1.05 * mode.top]);
  charts.modes.set("bands", [band(mean, curves[state.step], colour, 0.12)]);
  charts.modes.set("lines", [line(mean, GREY, 1.5), line(curves[state.step], colour, 2.5)]);
  charts.modes.set("dashes", [line(curves[0], BLUE, 1.25), line(curves[8], RED, 1.25)]);
  legend("modes", [["dashed", BLUE, signed(mode.steps[0])], ["line", GREY, "Mean"], ["dashed", RED, signed(mode.steps[8])]]);
  byId("moved").textContent = `${step ? signed(step) : "Mean"}: median ${mode.medians[state.step]}`;
  byId("score").ariaValueText = byId("moved").textContent;
}

/** Return each histogram's place: PC1 against the chosen component or PC2, or else against its rank. */
function scorePoints() {
  const { scores, shares } = state.view;
  const [x, k] = [unpack(scores[0]), Math.max(state.component, 1)];
  const order = [...rows].sort((a, b) => x[a] - x[b]);
  const y = scores[k] ? unpack(scores[k]) : order.reduce((ranks, row, rank) => ((ranks[row] = rank + 1), ranks), []);
  const titles = [0, k].map((j) => (scores[j] ? `PC${j + 1} (${percent(shares[j])})` : "Rank"));
  return { at: rows.map((row) => ({ row, x: x[row], y: y[row] })), order, titles };
}

function drawScores() {
  const [chart, { at, titles }] = [charts.scores, scorePoints()];
  const crowding = Math.min(100 / rows.length, 1);
  const [size, alpha] = [2.5 + 5 * Math.sqrt(crowding), Math.max(crowding ** 0.2, 0.4)];
  const padded = ([low, high]) => [low - 0.1 * (high - low || 1), high + 0.1 * (high - low || 1)];
  chart.show(padded(extent(at.map(({ x }) => x))), padded(extent(at.map(({ y }) => y))));
  [chart.plot.below[0].axis_label, chart.plot.left[0].axis_label] = titles;
  const styled = (point) => {
    const match = state.matches?.has(point.row);
    const look = match ? { size: Math.max(size, 5), alpha: 0.9 } : { size, alpha: state.matches ? alpha / 5 : alpha };
    return { ...point, ...look, colour: colourOf(point.row) };
  };
  chart.set("points", at.map(styled).sort((a, b) => a.alpha - b.alpha));

  const { legend: groups = [], ramp } = state.colouring ?? {};
  const dots = groups.map(([name, colour]) => ["dot", colour, name]);
  legend("scores", [...dots, state.view.nOutliers && ["ring", RED, "Outlier"]]);
  if (ramp) {
    const item = add(byId("scores-legend"), "span", ramp.ends[0]);
    add(item, "span", "", { className: "key ramp" }).style.background = `linear-gradient(to right, ${ramp.colours})`;
    item.append(ramp.ends[1]);
  }
  chart.at = at;
}

/** Ring the outliers and the chosen histogram, and name as many points as have room. */
function markScores() {
  const chart = charts.scores;
  const [{ at, toPixels, frame }, outliers] = [chart, state.view.outliers.filter((row) => row >= 0)];
  const rings = outliers.map((row) => ({ ...at[row], size: 11, colour: RED, width: 1 }));
  chart.set("rings", [...rings, { ...at[state.row], size: 14, colour: INK, width: 2 }]);

  const pen = document.createElement("canvas").getContext("2d");
  pen.font = `11px ${FONT}`;
  const found = state.matches?.size <= MAX_NAMES ? state.matches : [];
  const named = [...new Set([state.row, ...found, ...outliers.slice(0, 5), ...(rows.length <= MAX_NAMES ? rows : [])])];
  const taken = rows.map((row) => {
    const [x, y] = toPixels(at[row].x, at[row].y);
    const radius = row === state.row ? 8 : 4;
    return [x - radius, y - radius, x + radius, y + radius];
  });
  chart.set("names", named.flatMap((row) => {
    const [{ name }, [x, y]] = [entries[row], toPixels(at[row].x, at[row].y)];
    const longest = Math.floor(frame.width / 7.5);
    const text = name.length > longest ? `${name.slice(0, longest - 1)}…` : name;
    const [width, gap] = [pen.measureText(text).width, row === state.row || outliers.includes(row) ? 10 : 6];
    const centred = Math.min(Math.max(-width / 2, -x), frame.width - x - width);
    const places = [[gap, 0], [-gap - width, 0], [centred, -gap - 6], [centred, gap + 6]]
      .map(([dx, dy]) => ({ dx, dy, box: [x + dx, y + dy - 6, x + dx + width, y + dy + 6] }))
      .filter(({ box }) => box[0] >= 0 && box[1] >= 0 && box[2] <= frame.width && box[3] <= frame.height);
    const isFree = ({ box }) => !taken.some((o) => box[0] < o[2] && box[2] > o[0] && box[1] < o[3] && box[3] > o[1]);
    const place = places.find(isFree) ?? (row === state.row && places[0]);
    if (!place) return [];
    taken.push(place.box);
    return [{ x: at[row].x, y: at[row].y, text, dx: place.dx, dy: place.dy }];
  }));
}

function drawBoxplot() {
  const { box, outliers, nOutliers } = state.view;
  const [lower, upper, lowest, highest] = box.bands.map((packed) => unpack(packed));
  const drawn = outliers.filter((row) => row >= 0).slice(0, MAX_OUTLIER_LINES);
  const chosen = curveOf(state.row);
  const tallest = Math.max(...[highest, chosen, ...drawn.map(curveOf)].map(peak));
  const top = Math.min(1.05 * tallest, 1.4 * data.top);
  charts.boxplot.show(limits, [0, top]);
  charts.boxplot.set("bands", [band(lowest, highest, BLUE, 0.1), band(lower, upper, BLUE, 0.3)]);
  const others = drawn.filter((row) => row !== state.row);
  charts.boxplot.set("dashes", others.map((row) => line(curveOf(row), RED, 1.1, 0.85, row)));
  charts.boxplot.set("lines", [line(curveOf(box.median), BLUE, 2, 1, box.median), line(chosen, INK)]);
  legend("boxplot", [
    ["area", "#a1cbe3", "Central half"],
    ["area", "#e0edf6", "All but outliers"],
    nOutliers && ["dashed", RED, drawn.length < nOutliers ? `${drawn.length} of ${nOutliers} outliers` : "Outliers"],
    ["named", box.median === state.row ? INK : BLUE, `Most central: ${entries[box.median].name}`],
    // The row stays, so that the chart keeps its height.
    box.median === state.row ? ["named blank", INK, "\u00a0"] : ["named", INK, entries[state.row].name],
  ]);
}

function drawTime() {
  const { trends, labels, nPast } = data.time;
  const groups = new Map(data.colourings[0].legend);
  const shown = trends.map(({ name, frames }, i) => (
    { name, now: frames[state.time], first: frames.find(Boolean), colour: groups.get(name) ?? TREND_COLOURS[i] }
  ));
  const present = shown.filter(({ now }) => now);
  charts.time.show(limits, [0, 1.05 * data.time.top]);
  charts.time.set("dashes", shown.map(({ first, colour }) => line(unpack(first.curve), colour, 1, 0.7)));
  const lines = present.map(({ now, colour }) => line(unpack(now.curve), colour, 2.5));
  charts.time.set("lines", [line(curveOf(state.row), INK, 1), ...lines]);
  legend("time", [
    ...present.map(({ name, now, colour }) => ["line", colour, `${name}: median ${now.median}`]),
    ["dashed", GREY, "At the start"],
    ["named", INK, entries[state.row].name],
  ]);
  byId("now").textContent = labels[state.time] + (state.time < nPast ? "" : ", forecast");
  byId("time").ariaValueText = byId("now").textContent;
}
