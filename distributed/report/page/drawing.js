// Draws geometry that comes ready-made, in points with y upwards.
const ANCHORS = { left: "start", center: "middle", right: "end" };

function add(parent, tag, attributes, text = "") {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

const path = (points, height) => "M" + points.map(([x, y]) => `${x},${height - y}`).join("L");

function drawFrame(parent, [width, height], frame, title) {
  const svg = add(parent, "svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": title });
  for (const [rules, stroke] of [[frame.grid, "var(--rule)"], [frame.axes, "var(--muted)"]]) {
    add(svg, "path", { d: rules.map((rule) => path(rule, height)).join(""), stroke, "stroke-width": 0.5 });
  }
  for (const [x, y, text, align] of frame.labels) {
    add(svg, "text", { x, y: height - y, "font-size": frame.labelSize, "text-anchor": ANCHORS[align], fill: "var(--ink)" }, text);
  }
  add(svg, "text", { x: 8, y: 10, "font-size": 7.5, "font-weight": "bold", fill: "var(--ink)" }, title);
  return svg;
}

// Rows of `length` coordinates, from bytes that run from `low` to `high` or else from tenths.
function unpack(encoded, length, [low, high] = []) {
  const bytes = Uint8Array.from(atob(encoded), (c) => c.charCodeAt(0));
  const view = new DataView(bytes.buffer);
  const count = high ? bytes.length : bytes.length / 2;
  const at = high ? (i) => low + (bytes[i] / 255) * (high - low) : (i) => view.getUint16(2 * i, true) / 10;
  return Array.from({ length: count / length }, (_, row) => Array.from({ length }, (_, i) => at(row * length + i)));
}

function drawFronts(parent, { frames, panels }, { size, heights }, isShown) {
  const height = size[1];
  for (const panel of panels.filter((panel) => isShown(panel.column))) {
    const frame = frames[panel.frame];
    const svg = drawFrame(parent, size, frame, panel.title);
    add(svg, "text", { x: 8, y: 19, "font-size": 6, fill: "var(--muted)" }, panel.caption);
    const marks = add(svg, "g", { class: "members" });
    if (frame.parallel) {
      const lines = unpack(panel.members, frame.parallel.length, heights);
      const style = { fill: "none", stroke: panel.colour, "stroke-opacity": 0.5, "stroke-width": lines.length > 30 ? 0.3 : 0.7 };
      for (const line of lines) add(marks, "path", { d: path(line.map((y, i) => [frame.parallel[i], y]), height), ...style });
    } else {
      for (const [x, y] of unpack(panel.members, 2)) {
        add(marks, "circle", { cx: x, cy: height - y, r: 1.3, fill: panel.colour, "fill-opacity": 0.85 });
      }
    }
  }
}

function drawCurves(parent, { charts, keys }, { size, alpha }, isShown) {
  const height = size[1];
  const stroke = ({ colour, width, dash }) => ({ fill: "none", stroke: colour, "stroke-width": width, "stroke-dasharray": dash || "none" });
  const legend = parent.appendChild(document.createElement("ul"));
  const drawn = Object.entries(keys).filter(([column]) => isShown(column));
  for (const [column, key] of drawn) {
    const item = legend.appendChild(document.createElement("li"));
    add(add(item, "svg", { viewBox: "0 0 16 4" }), "path", { d: "M0,2H16", ...stroke(key) });
    item.append(key.name);
    item.onmouseenter = () => highlight(column);
    item.onmouseleave = () => highlight();
  }
  for (const chart of charts) {
    const svg = drawFrame(parent, size, chart.frame, chart.title);
    for (const series of chart.series.filter((series) => isShown(series.column))) {
      const key = keys[series.column], median = unpack(series.median, 2), [x, y] = median.at(-1);
      const group = add(svg, "g", { class: "series", "data-series": series.column });
      add(group, "title", {}, key.name);
      add(group, "path", { class: "quartiles", d: path(unpack(series.band, 2), height), fill: key.colour, "fill-opacity": alpha });
      add(group, "path", { class: "median", d: path(median, height), ...stroke(key) });
      add(group, "circle", { cx: x, cy: height - y, r: 1.3, fill: key.colour });
    }
  }

  function highlight(column) {
    for (const group of parent.querySelectorAll(".series")) {
      group.classList.toggle("faded", column !== undefined && group.dataset.series !== column);
    }
  }
}
