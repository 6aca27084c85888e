// What the reader has chosen, and the controls. Every change goes through `layOut` or `refresh`.

const USUAL_AXES = 11, USUAL_TABLE_COLUMNS = 60;
const WORD_COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#6a3d9a", "#8c510a", "#9a9a00"];
const plottable = columns.filter(column => column.hasAxis);
const isObjective = column => column.role === "min" || column.role === "max";
const objectives = columns.filter(isObjective);
const firstOutputs = plottable.filter(column => column.role === "output").slice(0, 3);
const byInterest = [...new Set([...objectives, ...firstOutputs, ...plottable])];
const axes = new Set(byInterest.slice(0, Math.max(objectives.length, USUAL_AXES)));
const filters = new Map(); // from a column to its least and greatest place
const marked = {pinned: data.compromise, hovered: null};
const order = {values: allRows, sign: 1};
let rows = allRows, parallel, scatter, table, nextRefresh, size;

const currentSize = () => `${document.body.clientWidth} ${document.body.clientHeight}`;
const chosen = id => plottable[document.getElementById(id).selectedIndex];

function layOut() {
  size = currentSize();
  if (document.body.clientWidth < 150) return; // a notebook's frame may be hidden at first
  drawLegend(chosen("colour"));
  parallel = parallelChart(plottable.filter(column => axes.has(column)), filter);
  scatter = scatterChart(chosen("x"), chosen("y"), filter, hover, row => { pin(row); table.reveal(row); });
  const listed = columns.filter((column, index) => index < USUAL_TABLE_COLUMNS || axes.has(column));
  table = designTable(listed, sort, hover, pin);
  refresh();
}

function refresh() {
  cancelAnimationFrame(nextRefresh);
  const ranges = [...filters], {values, sign} = order, colourOf = colouring(chosen("colour"));
  const passes = row => ranges.every(([{places}, [low, high]]) => low <= places[row] && places[row] <= high);
  const passing = allRows.filter(passes);
  rows = d3.sort(passing, row => values[row] === null ? Infinity : sign * values[row]);
  parallel.show(passing, colourOf, filters);
  scatter.show(passing, colourOf);
  table.show(rows, order);
  drawFilters();
  mark();
  const [count, total] = [rows.length, allRows.length].map(d3.format(","));
  d3.select("#count").text(`${filters.size ? `${count} of ` : ""}${total} design${total === "1" ? "" : "s"}`);
  d3.select("#clear").property("disabled", !filters.size);
}

function filter(changes) {
  for (const [column, ends] of changes) {
    if (ends) filters.set(column, d3.extent(ends));
    else filters.delete(column);
  }
  cancelAnimationFrame(nextRefresh);
  nextRefresh = requestAnimationFrame(refresh);
}

function sort(values) {
  Object.assign(order, {values, sign: order.values === values ? -order.sign : 1});
  refresh();
}

function hover(row) {
  if (row === marked.hovered) return;
  marked.hovered = row;
  mark();
}

function pin(row) {
  [marked.pinned, marked.hovered] = [row ?? data.compromise, null];
  mark();
}

function mark() {
  const shown = Object.entries(marked).filter(([, row]) => rows.includes(row));
  for (const view of [parallel, scatter, table]) view.mark(shown);
}

function shade(place) {
  return d3.interpolateViridis(0.88 * place); // its palest yellow is lost on white
}

function colouring({words, values, places}) {
  return row => values[row] === null ? "#888" : words ? WORD_COLOURS[values[row] % WORD_COLOURS.length] : shade(places[row]);
}

function drawLegend(column) {
  const legend = d3.select("#legend").html("");
  const entry = (text, background) => {
    const span = legend.append("span").text(text);
    return span.append("i").lower().style("background", background);
  };
  if (column.words) {
    column.words.forEach((word, index) => entry(shortened(word, 16), WORD_COLOURS[index % WORD_COLOURS.length]));
  } else {
    const [least, most] = column.scale.domain().map(column.format);
    legend.append("span").text(`${shortened(column.name, 16)}: ${least}`);
    entry(most, `linear-gradient(to right, ${d3.quantize(shade, 6)})`).style("width", "5rem");
  }
  if (data.compromise !== null) legend.append("span").style("margin-left", "0.8rem").text(`★ balanced compromise: row ${data.compromise}`);
}

// Each filter shows its ends, and those of a number can be typed.
function drawFilters() {
  const chips = d3.select("#filters").selectAll(".filter").data(filters.keys(), column => columns.indexOf(column)).join(enter => {
    const chip = enter.append("span").attr("class", "filter");
    chip.append("b").text(column => column.name);
    chip.append("span");
    chip.filter(column => !column.words).selectAll().data(column => [[column, 0], [column, 1]]).join("input")
      .attr("aria-label", ([column, end]) => `${end ? "greatest" : "least"} ${column.name}`).on("change", typed);
    chip.append("button").text("×").attr("aria-label", column => `Clear the filter on ${column.name}`)
      .on("click", (_, column) => filter([[column, null]]));
    return chip;
  });
  chips.filter(column => column.words).select("span").text(column => {
    const [low, high] = filters.get(column);
    return shortened(column.ticks.filter(([place]) => low <= place && place <= high).map(([, word]) => word).join(", "), 40);
  });
  chips.selectAll("input").property("value", ([column, end]) => {
    const value = column.scale.invert(filters.get(column)[end]);
    if (!Number.isFinite(value)) return "";
    return column.format(column.isWhole ? (end ? Math.floor(value + 1e-9) : Math.ceil(value - 1e-9)) : value);
  });
}

function typed(_, [column, end]) {
  const ends = [...filters.get(column)], value = this.value.trim() ? Number(this.value) : null;
  const place = value === null ? (end ? Infinity : -Infinity) : column.isLog && value <= 0 ? 0 : column.scale(value);
  if (!Number.isNaN(place)) ends[end] = place;
  filter([[column, ends]]);
}

function save() {
  refresh();
  const href = URL.createObjectURL(new Blob([asCsv(rows)], {type: "text/csv"}));
  d3.create("a").attr("href", href).attr("download", "designs.csv").node().click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

for (const [id, index] of [["x", 0], ["y", 1], ["colour", objectives.length > 2 ? 2 : 0]]) {
  const select = d3.select(`#${id}`).on("change", layOut);
  select.selectAll().data(plottable).join("option").text(column => shortened(column.name, 60));
  select.property("selectedIndex", Math.min(index, plottable.length - 1));
}
d3.select("#picker div").selectAll().data(plottable).join("label").text(column => ` ${column.name}`)
  .append("input").lower().attr("type", "checkbox").property("checked", column => axes.has(column))
  .on("change", (_, column) => {
    if (!axes.delete(column)) axes.add(column);
    layOut();
  });
d3.select("#picker summary").text(plottable.length > axes.size ? `Axes (${plottable.length})` : "Axes");
d3.select("body").on("pointerdown", ({target}) => target.closest("#picker") || d3.select("#picker").attr("open", null));
d3.select("#clear").on("click", () => filter(columns.map(column => [column, null])));
d3.select("#save").on("click", save);
new ResizeObserver(() => size === currentSize() || requestAnimationFrame(layOut)).observe(document.body);
layOut();
