// Turns what the reader does into changes of `state`, and redraws what depends on them.

const MAX_MATCHES = 8;
const windows = data.views.filter((view) => view.onLadder);
const stops = [...new Set(windows.flatMap((view) => view.window))].sort((a, b) => a - b);
const written = (value) => value.toLocaleString("en", { maximumSignificantDigits: 12, useGrouping: "min2" });
const on = (id, event, handler) => byId(id)?.addEventListener(event, handler);

function chooseRow(row) {
  state.row = row;
  drawWeight();
  drawHistogram();
  if (charts.scores) markScores();
  if (charts.boxplot) drawBoxplot();
  if (charts.time) drawTime();
}

function redraw() {
  if (charts.scores) {
    drawModes();
    drawScores();
  }
  chooseRow(state.row);
}

function addName(parent, row) {
  const button = add(parent, "button", entries[row].name, { type: "button", title: entries[row].name });
  for (const event of ["pointerenter", "focus", "click"]) button.addEventListener(event, () => chooseRow(row));
  return button;
}

function chooseView(view) {
  state.view = view;
  state.component = Math.min(state.component, Math.max(view.modes.length - 1, 0));
  const addItem = (list, text) => add(list, "li", text);
  if (byId("findings")) fill("findings", view.findings, addItem);
  fill("view-notes", view.notes, addItem);
  byId("cautions").hidden = !byId("cautions").querySelector("li");
  if (view.python) {
    byId("weighting").textContent = `${view.weighting}.`;
    Object.assign(byId("flag"), { textContent: view.flag, hidden: !view.flag });
    byId("python").textContent = view.python;
  }
  if (charts.scores) {
    fill("component", view.shares, (select, _, k) => {
      add(select, "option", `PC${k + 1}${k < view.nDistinct ? "" : " (noise)"}`);
    });
    byId("component").selectedIndex = state.component;
  }
  if (byId("outlier-list")) {
    byId("n-outliers").textContent = view.outlierCount;
    fill("outlier-list", view.outliers, (list, row, i) => {
      if (row < 0) return;
      const item = add(list, "li");
      addName(item, row).addEventListener("click", () => byId("lookup").scrollIntoView({ block: "nearest" }));
      item.append(`: ${view.reasons[i]}`);
    });
  }
  redraw();
  if (byId("track")) {
    byId("reference").value = view.onLadder ? "window" : data.views.indexOf(view);
    placeTrack();
  }
}

// The window: its ends snap to the stops for which the page holds results.

const nearestStop = (distanceTo) => (
  stops.reduce((best, stop, i) => (distanceTo(stop) < distanceTo(stops[best]) ? i : best), 0)
);
const currentEnds = () => (
  state.view.window?.map((end) => nearestStop((stop) => Math.abs(stop - end))) ?? [0, stops.length - 1]
);

function chooseWindow(low, high) {
  const view = windows.find(({ window }) => window[0] === stops[low] && window[1] === stops[high]);
  if (view && view !== state.view) chooseView(view);
}

function placeTrack() {
  const [track, { frame, toPixels }] = [byId("track"), charts.weight];
  const place = (element, value) => (element.style.left = `${toPixels(value, 0)[0]}px`);
  for (const [side, pixels] of Object.entries(frame)) track.style[side] = `${pixels}px`;
  track.hidden = !stops.length;
  track.classList.toggle("active", Boolean(state.view.window));
  track.querySelectorAll(".stop").forEach((dot, i) => place(dot, stops[i]));
  (state.view.window ?? (stops.length ? [stops[0], stops.at(-1)] : [])).forEach((value, side) => {
    const handle = byId(side ? "high" : "low");
    place(handle, value);
    Object.assign(handle, { ariaValueMin: stops[0], ariaValueMax: stops.at(-1) });
    Object.assign(handle, { ariaValueNow: value, ariaValueText: written(value) });
  });
}

function setUpWeight() {
  const [track, findings] = [byId("track"), document.querySelector("aside")];
  for (const _ of stops) add(track, "span", "", { className: "stop" });
  data.views.forEach((view, i) => view.onLadder || add(byId("reference"), "option", view.name, { value: i }));
  if (stops.length) add(byId("reference"), "option", "window", { value: "window" });
  on("reference", "change", ({ target: { value } }) => (
    value === "window" ? chooseWindow(0, Math.floor(stops.length / 2)) : chooseView(data.views[value])
  ));

  const stopAt = ({ clientX }) => {
    const [x, toPixels] = [clientX - track.getBoundingClientRect().left, charts.weight.toPixels];
    return nearestStop((stop) => Math.abs(toPixels(stop, 0)[0] - x));
  };
  let anchor = null; // the end that stays while the other is dragged
  on("track", "pointerdown", (event) => {
    const [low, high] = currentEnds();
    anchor = { low: high, high: low }[event.target.id] ?? stopAt(event);
    track.setPointerCapture(event.pointerId);
    // On a narrow screen the findings stand above the plot, which must not move while they change.
    findings.style.cssText = `height: ${findings.offsetHeight}px; overflow: hidden`;
  });
  on("track", "pointermove", (event) => {
    if (anchor !== null) chooseWindow(Math.min(anchor, stopAt(event)), Math.max(anchor, stopAt(event)));
  });
  on("track", "lostpointercapture", () => {
    anchor = null;
    findings.style.cssText = "";
  });
  on("track", "keydown", (event) => {
    const [ends, side] = [currentEnds(), Number(event.target.id === "high")];
    const move = { ...ARROWS, Home: -Infinity, End: Infinity }[event.key];
    if (!move) return;
    event.preventDefault();
    const [least, most] = side ? [ends[0] + 1, stops.length - 1] : [0, ends[1] - 1];
    ends[side] = Math.min(Math.max(ends[side] + move, least), most);
    chooseWindow(...ends);
  });
  onResize(charts.weight, placeTrack);
}

const ARROWS = { ArrowLeft: -1, ArrowDown: -1, ArrowRight: 1, ArrowUp: 1 };

function onResize({ plot }, handler) {
  for (const size of ["inner_width", "inner_height"]) {
    plot.properties[size].change.connect(() => requestAnimationFrame(handler));
  }
}

function setUpScores() {
  on("component", "change", ({ target }) => {
    state.component = target.selectedIndex;
    redraw();
  });
  byId("score").value = state.step;
  on("score", "input", ({ target }) => {
    state.step = Number(target.value);
    drawModes();
  });
  if (byId("colour")) {
    fill("colour", [{ name: "none" }, ...data.colourings], (select, { name }) => add(select, "option", name));
    byId("colour").selectedIndex = Number(data.coloured);
  }
  on("colour", "change", ({ target }) => {
    state.colouring = data.colourings[target.selectedIndex - 1] ?? null;
    redraw();
  });
  charts.scores.element.tabIndex = 0;
  charts.scores.element.addEventListener("keydown", (event) => {
    if (!ARROWS[event.key]) return;
    event.preventDefault();
    const { order } = scorePoints();
    chooseRow(order[order.indexOf(state.row) + ARROWS[event.key]] ?? state.row);
  });
  onResize(charts.scores, markScores);
}

function setUpTime() {
  const positions = unpack(data.time.of);
  state.time = data.time.nPast - 1;
  state.row = Math.max(positions.indexOf(state.time), 0);
  Object.assign(byId("time"), { max: data.time.labels.length - 1, value: state.time });
  on("time", "input", ({ target }) => {
    state.time = Number(target.value);
    const present = rows.filter((row) => positions[row] === state.time);
    state.matches = present.length > 1 ? new Set(present) : null;
    state.row = present[0] ?? state.row;
    redraw();
  });
}

function setUpSearch() {
  const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
  const keys = entries.map(({ name, about }) => plain(`${name} ${about}`));
  on("wanted", "input", ({ target }) => {
    const typed = plain(target.value.trim());
    const exactness = (row) => {
      const { name, about } = entries[row];
      return (name === target.value) + [name, about.split(", ")[0]].map(plain).includes(typed);
    };
    const found = typed ? rows.filter((row) => keys[row].includes(typed)) : [];
    const matches = found.map((row) => [row, exactness(row)]).sort((a, b) => b[1] - a[1]).map(([row]) => row);
    fill("matches", matches.length > 1 ? matches.slice(0, MAX_MATCHES) : [], addName);
    const more = matches.length - MAX_MATCHES;
    if (more > 0) add(byId("matches"), "span", `and ${written(more)} more`, { className: "soft" });
    if (typed && !matches.length) add(byId("matches"), "span", "No histogram matches.", { className: "soft" });
    state.matches = matches.length ? new Set(matches) : null;
    state.row = matches[0] ?? state.row;
    redraw();
  });
}

// Paper has another width than the screen, so the charts are printed as pictures of themselves.
addEventListener("beforeprint", () => {
  byId("routine")?.setAttribute("open", "");
  for (const { element, view } of Object.values(charts)) {
    const { canvas } = view.export();
    Object.assign(element.previousElementSibling, { src: canvas.toDataURL(), width: canvas.width, height: canvas.height });
  }
});

document.body.classList.add("scripted");
if (byId("guide") && matchMedia("(max-width: 72rem)").matches) byId("guide").open = false;
await embedCharts();
for (const colouring of data.colourings) colouring.ofRow = unpack(colouring.codes, Uint16Array);
if (data.coloured) state.colouring = data.colourings[0];
state.row = state.view.box?.median ?? 0;
for (const chart of Object.values(charts)) {
  for (const type of ["pointermove", "pointerdown"]) {
    chart.element.parentElement.addEventListener(type, (event) => {
      const isDragging = chart === charts.weight && event.buttons;
      const row = isDragging ? null : chart.rowAt(event);
      if (row !== null && row !== state.row) chooseRow(row);
    });
  }
}
if (byId("track")) setUpWeight();
if (charts.scores) setUpScores();
if (charts.time) setUpTime();
setUpSearch();
chooseView(state.view);
window.explorer = { charts, state, entries }; // for tests, and for the browser's console
document.body.classList.add("ready");
