// The fronts and curves of one instance. Their geometry is that of the PDFs: points, with y upwards.

const ANCHORS = {left: "start", center: "middle", right: "end"};
const pathOf = height => d3.line(([x]) => x, ([, y]) => height - y).digits(1);

// `blank` is the room at the top where the PDF has the titles.
function addPanel(parent, [width, height], blank, frame, title, caption) {
  const figure = parent.append("figure");
  figure.append("figcaption").text(caption).append("strong").lower().text(title);
  const svg = figure.append("svg").attr("viewBox", [0, blank, width, height - blank]).attr("role", "img").attr("aria-label", `${title}. ${caption}`);
  for (const [rules, stroke] of [[frame.grid, "var(--rule)"], [frame.axes, "var(--muted)"]]) {
    svg.append("path").attr("d", rules.map(pathOf(height)).join("")).attr("stroke", stroke).attr("stroke-width", 0.5);
  }
  svg.selectAll().data(frame.labels).join("text").attr("x", ([x]) => x).attr("y", ([, y]) => height - y)
    .attr("font-size", frame.labelSize).attr("text-anchor", label => ANCHORS[label[3]]).text(label => label[2]);
  return svg;
}

// Rows of `length` coordinates, from bytes that run from `low` to `high` or else from tenths.
function unpack(encoded, length, [low, high] = []) {
  const bytes = Uint8Array.from(atob(encoded), letter => letter.charCodeAt(0)), view = new DataView(bytes.buffer);
  const count = high ? bytes.length : bytes.length / 2;
  const at = high ? i => low + bytes[i] / 255 * (high - low) : i => view.getUint16(2 * i, true) / 10;
  return d3.range(count / length).map(row => d3.range(length).map(i => at(row * length + i)));
}

function drawFronts(parent, instance, isShown) {
  const {size, heights, sheets} = data.fronts, {frames, panels} = sheets[instance.place];
  for (const {column, title, caption, colour, members, frame: place} of panels) {
    if (!isShown(column)) continue;
    const frame = frames[place], svg = addPanel(parent, size, 22, frame, title, `${instance.name}: ${caption}`);
    const marks = svg.append("g").attr("class", "members");
    if (frame.parallel) {
      const lines = unpack(members, frame.parallel.length, heights).map(line => d3.zip(frame.parallel, line));
      marks.attr("fill", "none").attr("stroke", colour).attr("stroke-opacity", 0.5).attr("stroke-width", lines.length > 30 ? 0.3 : 0.7)
        .selectAll().data(lines).join("path").attr("d", pathOf(size[1]));
    } else {
      marks.attr("fill", colour).attr("fill-opacity", 0.85).selectAll().data(unpack(members, 2)).join("circle")
        .attr("cx", ([x]) => x).attr("cy", ([, y]) => size[1] - y).attr("r", 1.3);
    }
  }
}

function drawCurves(parent, instance, isShown) {
  const {size, alpha, sheets} = data.curves, {charts, keys} = sheets[instance.place], path = pathOf(size[1]);
  const stroke = (line, {colour, width, dash}) =>
    line.attr("fill", "none").attr("stroke", colour).attr("stroke-width", width).attr("stroke-dasharray", dash || null);
  const highlight = place => parent.selectAll(".series").classed("faded", ({column}) => place !== undefined && column !== place);
  parent.append("ul").selectAll().data(keys.filter(([column]) => isShown(column))).join("li").attr("tabindex", 0).text(([, name]) => name)
    .on("pointerenter focus", (_, [column]) => highlight(column)).on("pointerleave blur", () => highlight())
    .append("svg").lower().attr("viewBox", "0 0 16 4").append("path").attr("d", "M0,2H16")
    .each(function ([column]) { stroke(d3.select(this), data.columns[column]); });
  for (const chart of charts) {
    const svg = addPanel(parent, size, 14, chart.frame, chart.title, instance.name);
    for (const series of chart.series.filter(({column}) => isShown(column))) {
      const column = data.columns[series.column], median = unpack(series.median, 2), [x, y] = median.at(-1);
      const group = svg.append("g").datum(series).attr("class", "series").attr("fill", column.colour);
      group.append("title").text(column.title);
      group.append("path").attr("class", "quartiles").attr("d", path(unpack(series.band, 2))).attr("fill-opacity", alpha);
      group.append("path").attr("class", "median").attr("d", path(median)).call(stroke, column);
      group.append("circle").attr("cx", x).attr("cy", size[1] - y).attr("r", 1.3);
    }
  }
}
