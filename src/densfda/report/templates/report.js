// `lookup` is defined before this script. Users' text is only ever set as textContent.

document.querySelector("#scores svg")?.addEventListener("pointerover", ({ target }) => {
  if (target.matches("circle")) document.querySelector("#pointed").textContent = target.textContent;
});

const MAX_MATCHES = 8;
const [LEFT, RIGHT, BOTTOM] = [24, 536, 250];
const byId = (id) => document.getElementById(id);
const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
const entries = lookup.entries.map(([name, about, layout, start, bars, curve, statistics]) => (
  { name, about, start, bars, curve, statistics, ...lookup.layouts[layout], key: plain(`${name} ${about}`) }
));

function add(parent, tag, attributes = {}, text = "") {
  const child = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) child.setAttribute(name, value);
  child.textContent = text;
  return parent.appendChild(child);
}

// Round values, in the data's units, between two points of the axis.
function ticks(from, to) {
  const [low, high] = lookup.log ? [Math.exp(from), Math.exp(to)] : [from, to];
  const values = [];
  if (lookup.log && high > 8 * low) {
    const decades = Math.log10(high / low);
    for (let power = Math.floor(Math.log10(low)); 10 ** power <= high; power += Math.ceil(decades / 6)) {
      values.push(...(decades > 2.5 ? [1] : [1, 2, 5]).map((digit) => digit * 10 ** power));
    }
  } else {
    const unit = 10 ** Math.floor(Math.log10((high - low) / 7));
    const step = unit * [1, 2, 5, 10].find((digit) => 7 * digit * unit >= high - low);
    for (let i = 0; i <= 7; i++) values.push((Math.ceil(low / step) + i) * step);
  }
  return values.filter((value) => low <= value && value <= high);
}

function draw({ start, edges, open, bars, curve }) {
  const points = lookup.points.slice(start, start + curve.length);
  const [from, to] = [points[0], points.at(-1)];
  const svg = byId("drawn");
  const x = (at) => LEFT + (RIGHT - LEFT) * (at - from) / (to - from);
  const y = (height) => BOTTOM * (1 - height / lookup.top);
  svg.replaceChildren();
  const panel = add(svg, "svg", {
    x: LEFT, width: RIGHT - LEFT, height: BOTTOM, viewBox: `${LEFT} 0 ${RIGHT - LEFT} ${BOTTOM}`,
  });
  bars.forEach((height, i) => {
    const [left, right] = [Math.max(x(edges[i]), 0), Math.min(x(edges[i + 1]), RIGHT + LEFT)];
    if (right <= left) return;
    if (height < 0) add(panel, "text", { x: (left + right) / 2, y: BOTTOM - 4 }, "?");
    else add(panel, "rect", { class: open[i] ? "open" : "", x: left, y: y(height), width: right - left, height: BOTTOM - y(height) });
  });
  add(panel, "polyline", { points: curve.map((height, i) => `${x(points[i])},${y(height)}`).join(" ") });
  add(svg, "line", { x1: LEFT, x2: RIGHT, y1: BOTTOM, y2: BOTTOM });
  for (const value of ticks(from, to)) {
    const at = x(lookup.log ? Math.log(value) : value);
    add(svg, "line", { x1: at, x2: at, y1: BOTTOM, y2: BOTTOM + 5 });
    add(svg, "text", { x: at, y: BOTTOM + 20 }, (value + 0).toLocaleString("en", { maximumSignificantDigits: 12 }));
  }
  add(svg, "text", { x: (LEFT + RIGHT) / 2, y: BOTTOM + 42 }, lookup.label);
}

function show(entry) {
  byId("found").textContent = entry.name;
  byId("described").textContent = entry.about;
  byId("statistics").replaceChildren();
  lookup.titles.forEach((title, i) => {
    const row = add(byId("statistics"), "tr");
    add(row, "td", {}, title);
    add(row, "td", {}, entry.statistics[i]);
  });
  draw(entry);
}

byId("wanted").addEventListener("input", ({ target }) => {
  const typed = plain(target.value.trim());
  const exact = (entry) => Number(plain(entry.name) === typed) + Number(entry.name === target.value);
  const matches = entries.filter(({ key }) => key.includes(typed)).sort((a, b) => exact(b) - exact(a));
  const list = byId("matches");
  list.replaceChildren();
  if (!typed) return;
  if (!matches.length) return add(list, "span", { class: "soft" }, "No histogram has that in its name.");
  show(matches[0]);
  if (matches.length === 1) return;
  for (const entry of matches.slice(0, MAX_MATCHES)) {
    const text = plain(entry.name).includes(typed) ? entry.name : `${entry.name} (${entry.about})`;
    add(list, "button", { type: "button" }, text).addEventListener("click", () => show(entry));
  }
  const more = matches.length - MAX_MATCHES;
  if (more > 0) add(list, "span", { class: "soft" }, `and ${more.toLocaleString("en")} more`);
});
show(entries[0]);
