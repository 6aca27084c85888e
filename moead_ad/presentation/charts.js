// The parallel coordinates and the scatter. Designs are drawn on canvases, and the rest in SVG.

const AXIS_WIDTH = 76, LETTER_WIDTH = 6.2, ROWS_A_FRAME = 1000;
const OVERHANG = 8; // pixels by which a drag can pass an axis's end

// A canvas knows no CSS variables.
const themed = name => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
const widthOf = texts => LETTER_WIDTH * (d3.max(texts, text => text.length) ?? 0);

// A canvas for all designs, one for those that pass the filters, and the SVG over them.
function layers(section) {
  const chart = d3.select(`${section} .chart`), {clientWidth: width, clientHeight: height} = chart.node();
  const [behind, front] = chart.selectAll("canvas").nodes().map(canvas => {
    [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
    const context = canvas.getContext("2d");
    context.scale(devicePixelRatio, devicePixelRatio);
    return context;
  });
  const svg = chart.select("svg");
  svg.selectChildren().remove();
  return {width, height, behind, front, svg};
}

// A part in each frame, so that a drag stays smooth however many rows there are.
function paint(context, rows, draw, start = 0) {
  cancelAnimationFrame(context.nextPart);
  if (!start) context.clearRect(0, 0, context.canvas.clientWidth, context.canvas.clientHeight);
  const stop = start + ROWS_A_FRAME;
  rows.slice(start, stop).forEach(row => draw(context, row));
  if (stop < rows.length) context.nextPart = requestAnimationFrame(() => paint(context, rows, draw, stop));
}

// Words are shortened unless they all fit into `room` pixels.
function drawAxis(group, side, column, scale, room) {
  const isCut = column.words && widthOf(column.words) > room;
  const label = (_, index) => (isCut && column.tickWords[index]) || column.ticks[index][1];
  group.call(side(scale).tickValues(column.ticks.map(([place]) => place)).tickFormat(label).tickSizeInner(4).tickSizeOuter(0));
}

function parallelChart(axes, onFilter) {
  const needed = d3.max(axes, (column, index) => (widthOf(column.tickWords ?? []) + 10) * (index ? 1 : 2)) ?? 0;
  d3.selectAll("#parallel > div").style("min-width", `${axes.length * Math.max(AXIS_WIDTH, needed)}px`);
  const roles = {min: "↓ minimise", max: "↑ maximise"};
  const titles = d3.select(".titles").html("").selectAll().data(axes).join("div");
  titles.attr("class", column => column.role).attr("title", column => column.name);
  titles.append("b").text(column => column.short);
  titles.append("small").text(column => (roles[column.role] ?? column.role) + (column.isLog ? ", log" : ""));

  const {width, height, behind, front, svg} = layers("#parallel");
  const step = width / axes.length, x = index => (index + 0.5) * step;
  const y = d3.scaleLinear([d3.min(axes, column => column.floor) ?? 0, 1], [height - OVERHANG - 2, OVERHANG + 2]);
  const line = d3.line((_, index) => x(index), place => y(place));
  const placesOf = row => axes.map(column => column.places[row]);
  const stroke = (context, row, colour) => {
    context.beginPath();
    line.context(context)(placesOf(row));
    context.strokeStyle = colour;
    context.stroke();
  };
  // Lines of one device pixel are drawn many times faster than wider ones.
  behind.lineWidth = front.lineWidth = allRows.length > 300 ? 1 / devicePixelRatio : 1.2;
  const grey = themed("rule");
  paint(behind, allRows, (context, row) => stroke(context, row, grey));

  // A finger scrolls the page. It filters through the chips.
  const marks = svg.append("g"), brush = d3.brushY().touchable(false).extent([[-14, 0], [14, height]]);
  const groups = svg.selectAll().data(axes).join("g").attr("class", "axis");
  groups.attr("transform", (_, index) => `translate(${x(index)})`).each(function (column) {
    const scale = d3.scaleLinear([column.floor, 1], [y(column.floor), y(1)]);
    drawAxis(d3.select(this).append("g"), d3.axisLeft, column, scale, step / (column === axes[0] ? 2 : 1) - 10);
  });
  const brushes = groups.append("g").attr("class", "brush").call(brush);
  let dragged = null;
  brush.on("start brush end", ({type, selection, sourceEvent}, column) => {
    if (!sourceEvent) return;
    dragged = type === "end" ? null : column;
    if (type !== "start") onFilter([[column, selection && filterBetween(column, selection.map(y.invert))]]);
  });

  return {
    show(rows, colourOf) {
      front.globalAlpha = Math.min(0.8, Math.max(0.12, 7 / Math.sqrt(rows.length)));
      paint(front, rows, (context, row) => stroke(context, row, colourOf(row)));
      const pixels = column => filters.has(column) ? span(column, filters.get(column))?.map(place => Math.min(Math.max(y(place), 0), height)).reverse() : null;
      brushes.filter(column => column !== dragged).call(brush.move, column => pixels(column) ?? null);
      groups.each(function (column) {
        const {kept, none} = filters.get(column) ?? wholeFilter(column);
        d3.select(this).selectAll(".tick").classed("dropped", (place, index) => place === MISSING ? !none : kept && !kept.includes(index));
      });
    },
    mark(marked) {
      marks.selectAll("path").data(marked).join("path")
        .attr("class", ([kind]) => `mark ${kind}`).attr("d", ([, row]) => line.context(null)(placesOf(row)));
    },
  };
}

function scatterChart(across, up, onFilter, onHover, onPin) {
  const {width, height, behind, front, svg} = layers("#scatter");
  const left = Math.max(74, 28 + widthOf(up.tickWords ?? [])), room = (width - left) / across.ticks.length - 8;
  const isSlanted = across.words && widthOf(across.tickWords) > room;
  const bottom = height - 38 - (isSlanted ? widthOf(across.tickWords) / 2 : 0);
  const x = d3.scaleLinear([across.floor, 1], [left + OVERHANG, width - 20]);
  const y = d3.scaleLinear([up.floor, 1], [bottom - OVERHANG, OVERHANG + 6]);
  const pointOf = row => [x(across.places[row]), y(up.places[row])];
  const radius = allRows.length > 1000 ? 1.8 : 3.2;
  const dot = (context, row, colour) => {
    context.beginPath();
    context.arc(...pointOf(row), radius, 0, 2 * Math.PI);
    context.fillStyle = colour;
    context.fill();
  };
  const grey = themed("rule");
  paint(behind, allRows, (context, row) => dot(context, row, grey));

  const below = svg.append("g").attr("transform", `translate(0,${bottom})`);
  drawAxis(below, d3.axisBottom, across, x, room);
  if (isSlanted) below.selectAll("text").attr("transform", "rotate(-35)").attr("text-anchor", "end");
  drawAxis(svg.append("g").attr("transform", `translate(${left})`), d3.axisLeft, up, y, left - 28);
  const name = (column, transform) => svg.append("text").attr("class", "name").attr("transform", transform).text(column.short);
  name(across, `translate(${(left + width) / 2},${height - 5})`);
  name(up, `translate(11,${bottom / 2}) rotate(-90)`);

  let shown = [];
  const nearest = event => {
    const [px, py] = d3.pointer(event, svg.node());
    const distance = row => Math.hypot(x(across.places[row]) - px, y(up.places[row]) - py);
    const row = d3.least(shown, distance);
    return row !== undefined && distance(row) < 16 ? row : null;
  };
  // A box becomes a filter on each of its two columns, and a click pins a design.
  const marks = svg.append("g"), brush = d3.brush().touchable(false).extent([[left, 0], [width, bottom]]);
  const area = svg.append("g").call(brush);
  brush.on("end", ({selection, sourceEvent}) => {
    if (!sourceEvent) return;
    area.call(brush.clear);
    const [xs, ys] = d3.transpose(selection ?? [[0, 0], [0, 0]]);
    if (xs[1] - xs[0] < 4 && ys[1] - ys[0] < 4) onPin(nearest(sourceEvent));
    else onFilter([[across, filterBetween(across, xs.map(x.invert))], [up, filterBetween(up, ys.map(y.invert))]]);
  });
  area.on("pointermove", event => onHover(nearest(event))).on("pointerleave", () => onHover(null));

  return {
    show(rows, colourOf) {
      front.globalAlpha = 0.85;
      paint(front, shown = rows, (context, row) => dot(context, row, colourOf(row)));
    },
    mark(marked) {
      marks.selectAll("circle").data(marked).join("circle").attr("r", 6.5)
        .attr("class", ([kind]) => `mark ${kind}`).attr("transform", ([, row]) => `translate(${pointOf(row)})`);
    },
  };
}
