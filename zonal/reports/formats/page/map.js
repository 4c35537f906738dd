// Brings the drawn map to life: it shows one frame's layers, zooms, and names what is under the pointer.
// It draws no part of the plan. Users' labels reach the page through textContent alone.
"use strict";
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("map-data").textContent);
const sheet = byId("sheet"), tip = byId("tip"), svg = sheet.querySelector("svg");
const groups = data.layers.map((_, at) => byId(`layer-${at}`));
const names = data.node.names.map((_, at) => byId(`name-${at}`)).filter(Boolean);
const [width, height] = data.size;
const MOST_ZOOM = 400, NAME_SIZE = 1.4, AREA_PER_NAME = 1600;
const clamp = (value, low, high) => Math.max(low, Math.min(high, value));
const pointers = new Map();
let frame, zoom = 1, centre = [width / 2, height / 2];

function element(tag, text) {
  return Object.assign(document.createElement(tag), { textContent: text });
}

// Frames and the legend

function swatch(at) {
  const picture = document.createElementNS(svg.namespaceURI, "svg");
  picture.setAttribute("viewBox", "-11 -9 22 18");
  const isNode = data.layers[at].dim === "node";
  const mark = groups[at].querySelector(isNode ? "use" : "path").cloneNode();
  if (isNode) {
    mark.setAttribute("x", 0);
    mark.setAttribute("y", 0);
    picture.style.setProperty("--mark", 12 / data.layers[at].size);
  } else {
    mark.removeAttribute("id");
    mark.setAttribute("d", "M-11 0H11");
  }
  picture.append(mark);
  return picture;
}

function showFrame() {
  frame = data.frames[byId("frame")?.value ?? data.first];
  const priced = frame.layers.some((at) => data.layers[at].view === "prices");
  byId("view").parentNode.style.display = priced ? "" : "none";
  const view = priced ? byId("view").value : "zones";
  const shown = frame.layers.filter((at) => ["", view].includes(data.layers[at].view));
  groups.forEach((group, at) => (group.style.display = shown.includes(at) ? "" : "none"));
  byId("legend").replaceChildren(...shown.filter((at) => data.layers[at].label).map((at) => {
    const item = element("li", data.layers[at].label);
    item.prepend(swatch(at));
    return item;
  }));
  byId("note").textContent = frame.note;
  if (byId("when")) byId("when").textContent = frame.label;
  point(null);
}

// Zooming. Marks and names keep a legible size on the screen.

const pixelsPerUnit = () => svg.getScreenCTM().a;
const onScreen = ([x, y]) => new DOMPoint(x, y).matrixTransform(svg.getScreenCTM());
const onMap = (x, y) => new DOMPoint(x, y).matrixTransform(svg.getScreenCTM().inverse());

function showView() {
  const size = [width / zoom, height / zoom];
  centre = centre.map((value, axis) => clamp(value, size[axis] / 2, data.size[axis] - size[axis] / 2));
  svg.setAttribute("viewBox", [centre[0] - size[0] / 2, centre[1] - size[1] / 2, ...size].join(" "));
  const scale = pixelsPerUnit();
  svg.style.setProperty("--mark", Math.min(scale ** 0.6, 1.3 / Math.min(data.scale, 1)) / scale);
  sheet.classList.toggle("zoomed", zoom > 1);
  showNames(scale);
  point(null);
}

function showNames(scale) {
  const box = svg.getBoundingClientRect(), taken = [];
  const inside = names.map((_, at) => at).filter((at) => {
    const { x, y } = onScreen(data.node.points[at]);
    return x > box.left && x < box.right && y > box.top && y < box.bottom;
  });
  names.forEach((name) => (name.style.display = "none"));
  if (inside.length * AREA_PER_NAME > box.width * box.height) return;
  for (const at of inside) {
    const [x, y] = data.node.points[at];
    names[at].setAttribute("transform", `translate(${x} ${y}) scale(${NAME_SIZE / scale}) translate(${-x} ${-y})`);
    names[at].style.display = "";
  }
  for (const [at, a] of inside.map((at) => [at, names[at].getBoundingClientRect()])) {
    if (taken.some((b) => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom)) {
      names[at].style.display = "none";
    } else taken.push(a);
  }
}

function zoomBy(factor, { x, y } = { x: centre[0], y: centre[1] }) {
  const kept = zoom / clamp(zoom * factor, 1, MOST_ZOOM);
  zoom = clamp(zoom * factor, 1, MOST_ZOOM);
  centre = [x + (centre[0] - x) * kept, y + (centre[1] - y) * kept];
  showView();
}

// What is under the pointer

function distance({ x, y }, [ax, ay], [bx, by] = [ax, ay]) {
  const dx = bx - ax, dy = by - ay;
  const along = clamp(((x - ax) * dx + (y - ay) * dy) / (dx * dx + dy * dy || 1), 0, 1);
  return Math.hypot(x - ax - along * dx, y - ay - along * dy);
}

function nearest(event) {
  const spot = onMap(event.clientX, event.clientY), reach = (event.pointerType === "touch" ? 16 : 9) / pixelsPerUnit();
  const best = (distances) => distances.reduce((a, d, at) => (d < a[0] ? [d, at] : a), [reach, -1]);
  const [toNode, node] = best(data.node.points.map((point) => distance(spot, point)));
  const [toLine, line] = best(data.line.paths.map((path) => Math.min(...path.slice(1).map((end, at) => distance(spot, path[at], end)))));
  if (node >= 0 && (line < 0 || toNode < toLine + 0.7 * reach)) return { dim: "node", at: node };
  return line >= 0 ? { dim: "line", at: line } : null;
}

function point(found, x, y) {
  tip.hidden = !found;
  pointed.setAttribute("d", "");
  if (!found) return;
  const { dim, at } = found, name = data[dim].names[at];
  const path = dim === "node" ? [data.node.points[at], data.node.points[at]] : data.line.paths[at];
  pointed.setAttribute("d", `M${path.join("L")}`);
  pointed.style.strokeWidth = dim === "node" ? 28 : 12;
  const rows = frame[dim].filter(({ values }) => values[at] !== null).map(({ label, unit, values }) =>
    `${label}: ${values[at].toLocaleString("en-US")}${unit && unit !== "%" ? " " : ""}${unit}`);
  const heading = dim === "node" ? `Node ${name}` : `Line ${name[0]}, from ${name[1]} to ${name[2]}`;
  tip.replaceChildren(...[heading, ...rows].map((row) => element("div", row)));
  const box = sheet.getBoundingClientRect();
  const beside = (at, size, room) => clamp(at + 14 + size > room ? at - 14 - size : at + 14, 0, room - size - 2);
  tip.style.left = `${beside(x - box.left, tip.offsetWidth, box.width)}px`;
  tip.style.top = `${beside(y - box.top, tip.offsetHeight, box.height)}px`;
}

function find() {
  const [, kind, rest] = byId("find").value.trim().toLowerCase().match(/^(?:(node|line) )?(.*)$/);
  const search = (dim, wanted) => ({ dim, at: data[dim].names.findIndex((name) => [name].flat()[0].toLowerCase() === wanted) });
  const whole = kind ? `${kind} ${rest}` : rest;
  const found = [search("node", whole), search("line", whole), search(kind ?? "node", rest)].find(({ at }) => at >= 0);
  byId("find").setCustomValidity(found || !whole ? "" : "No node or line has this name");
  if (!found) return;
  const path = found.dim === "node" ? [data.node.points[found.at]] : data.line.paths[found.at];
  const spot = [0, 1].map((axis) => (path[(path.length - 1) >> 1][axis] + path[path.length >> 1][axis]) / 2);
  centre = spot;
  zoom = Math.max(zoom, 1 / data.scale ** 1.5);
  showView();
  point(found, onScreen(spot).x, onScreen(spot).y);
}

function drag(event) {
  const before = pointers.get(event.pointerId), other = [...pointers.values()].find((each) => each !== before);
  pointers.set(event.pointerId, event);
  if (other) {
    const span = (end) => Math.hypot(end.clientX - other.clientX, end.clientY - other.clientY) || 1;
    zoomBy(span(event) / span(before), onMap(other.clientX, other.clientY));
  } else if (zoom > 1) {
    const scale = pixelsPerUnit();
    centre = [centre[0] - (event.clientX - before.clientX) / scale, centre[1] - (event.clientY - before.clientY) / scale];
    showView();
  }
}

const pointed = svg.appendChild(document.createElementNS(svg.namespaceURI, "path"));
pointed.id = "pointed";
groups.forEach((group, at) => {
  group.classList.add(data.layers[at].dim);
  if (data.layers[at].dim === "node") group.querySelector("defs path")?.style.setProperty("transform", "scale(var(--mark))");
});
svg.style.aspectRatio = `${width} / ${height}`;

const hover = (event) => point(nearest(event), event.clientX, event.clientY);
sheet.onpointerdown = (event) => {
  sheet.setPointerCapture(event.pointerId);
  pointers.set(event.pointerId, event);
};
sheet.onpointermove = (event) => (pointers.has(event.pointerId) ? drag(event) : hover(event));
sheet.onpointerup = (event) => pointers.delete(event.pointerId) && hover(event);
sheet.onpointercancel = (event) => pointers.delete(event.pointerId);
sheet.onpointerleave = (event) => event.pointerType === "mouse" && point(null);
sheet.ondblclick = (event) => zoomBy(2, onMap(event.clientX, event.clientY));
sheet.addEventListener("wheel", (event) => {
  if (zoom === 1 && event.deltaY >= 0) return; // the page scrolls on
  event.preventDefault();
  zoomBy(2 ** (-event.deltaY / (event.deltaMode ? 8 : 250)), onMap(event.clientX, event.clientY));
}, { passive: false });
byId("zoom-in").onclick = () => zoomBy(2);
byId("zoom-out").onclick = () => zoomBy(0.5);
byId("zoom-reset").onclick = () => zoomBy(0);
byId("find").onchange = find;
byId("view").oninput = showFrame;
byId("frame")?.addEventListener("input", showFrame);
showFrame();
showView();
new ResizeObserver(showView).observe(sheet);
