// Draws the chosen instance's fronts. The geometry comes ready-made, in points with y upwards.
const { size: [width, height], sheets } = JSON.parse(document.getElementById("front-data").textContent);
const chooser = document.getElementById("instance");
const ANCHORS = { left: "start", center: "middle", right: "end" };

function add(parent, tag, attributes, text = "") {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

const path = (points) => "M" + points.map(([x, y]) => `${x},${height - y}`).join("L");

function members(encoded, length) {
  const bytes = new DataView(Uint8Array.from(atob(encoded), (c) => c.charCodeAt(0)).buffer);
  return Array.from({ length: bytes.byteLength / 2 / length }, (_, row) =>
    Array.from({ length }, (_, column) => bytes.getUint16(2 * (row * length + column), true) / 10));
}

function drawPanel(parent, panel, frame) {
  const svg = add(parent, "svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": panel.title });
  for (const [rules, stroke] of [[frame.grid, "var(--rule)"], [frame.axes, "var(--muted)"]]) {
    add(svg, "path", { d: rules.map(path).join(""), stroke, "stroke-width": 0.5 });
  }
  const marks = add(svg, "g", { class: "members" });
  if (frame.parallel) {
    const lines = members(panel.tenths, frame.parallel.length);
    const style = { fill: "none", stroke: panel.colour, "stroke-opacity": 0.5, "stroke-width": lines.length > 30 ? 0.3 : 0.7 };
    for (const line of lines) add(marks, "path", { d: path(line.map((y, i) => [frame.parallel[i], y])), ...style });
  } else {
    for (const [x, y] of members(panel.tenths, 2)) {
      add(marks, "circle", { cx: x, cy: height - y, r: 1.3, fill: panel.colour, "fill-opacity": 0.85 });
    }
  }
  add(svg, "text", { x: 8, y: 10, "font-size": 7.5, "font-weight": "bold", fill: "var(--ink)" }, panel.title);
  add(svg, "text", { x: 8, y: 19, "font-size": 6, fill: "var(--muted)" }, panel.caption);
  for (const [x, y, text, align] of frame.labels) {
    add(svg, "text", { x, y: height - y, "font-size": frame.labelSize, "text-anchor": ANCHORS[align], fill: "var(--ink)" }, text);
  }
}

function show(index) {
  chooser.selectedIndex = (index + sheets.length) % sheets.length;
  const { frames, panels } = sheets[chooser.selectedIndex];
  const parent = document.getElementById("panels");
  parent.replaceChildren();
  for (const panel of panels) drawPanel(parent, panel, frames[panel.frame]);
}

chooser.onchange = () => show(chooser.selectedIndex);
for (const [id, step] of [["previous", -1], ["next", 1]]) {
  const button = document.getElementById(id);
  button.onclick = () => show(chooser.selectedIndex + step);
  button.hidden = sheets.length < 2;
}
for (const link of document.querySelectorAll("[data-sheet]")) link.onclick = () => show(Number(link.dataset.sheet));
show(0);
