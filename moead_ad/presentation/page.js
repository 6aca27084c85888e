// What the reader has chosen, and the controls. Every change goes through `layOut` or `refresh`.

const USUAL_AXES = 11, USUAL_TABLE_COLUMNS = 60, SELECTS = ["x", "y", "colour"];
const darkness = matchMedia("(prefers-color-scheme: dark)");
const plottable = columns.filter(column => column.hasAxis);
const isObjective = column => column.role === "min" || column.role === "max";
const objectives = columns.filter(isObjective);
const firstOutputs = plottable.filter(column => column.role === "output").slice(0, 3);
const byInterest = [...new Set([...objectives, ...firstOutputs, ...plottable])];
const usualAxes = byInterest.slice(0, Math.max(objectives.length, USUAL_AXES));
const usualChoices = [0, 1, objectives.length > 2 ? 2 : 0].map(index => plottable[index] ?? plottable.at(-1));
const marked = {pinned: data.compromise, hovered: null};
let axes, order, rows = allRows, parallel, scatter, table, nextRefresh, nextAddress, size;

const currentSize = () => `${innerWidth} ${document.querySelector("main").clientHeight}`;
const chosen = id => plottable[document.getElementById(id).selectedIndex];

function layOut() {
  size = currentSize();
  if (document.body.clientWidth < 150) return; // a notebook's frame may be hidden at first
  if (data.progress) drawProgress(data.progress);
  drawLegend(chosen("colour"));
  parallel = parallelChart(plottable.filter(column => axes.has(column)), filter);
  scatter = scatterChart(chosen("x"), chosen("y"), filter, hover, row => { pin(row); table.reveal(row); });
  const listed = columns.filter((column, index) => index < USUAL_TABLE_COLUMNS || axes.has(column));
  table = designTable(listed, sort, hover, pin);
  refresh();
}

function refresh() {
  cancelAnimationFrame(nextRefresh);
  const inForce = [...filters], {values, sign} = order, colourOf = colouring(chosen("colour"));
  const passing = allRows.filter(row => inForce.every(([column, each]) => keeps(column, each, row)));
  rows = d3.sort(passing, row => values[row] === null ? Infinity : sign * values[row]);
  parallel.show(passing, colourOf);
  scatter.show(passing, colourOf);
  table.show(rows, order);
  drawFilters(filter);
  mark();
  const [count, total] = [rows.length, allRows.length].map(d3.format(","));
  d3.select("#count").text(`${filters.size ? `${count} of ` : ""}${total} design${total === "1" ? "" : "s"}`);
  d3.select("#clear").property("disabled", !filters.size);
  // Browsers limit how often an address may change, and a drag would pass that limit.
  if (!nextAddress) writeAddress();
  clearTimeout(nextAddress);
  nextAddress = setTimeout(() => { nextAddress = null; writeAddress(); }, 150);
}

// The address names columns and words, so that it still holds when the page has other designs.
function writeAddress() {
  const names = listed => [...listed].map(column => column.name), view = {};
  const differs = (now, usual) => JSON.stringify(names(now)) !== JSON.stringify(names(usual));
  if (filters.size) view.filters = [...filters].map(([{name, words}, each]) => ({name, ...each, kept: each.kept?.map(index => words[index])}));
  if (differs(axes, usualAxes)) view.axes = names(axes);
  if (differs(SELECTS.map(chosen), usualChoices)) view.scatter = names(SELECTS.map(chosen));
  if (order.values !== allRows || order.sign < 0) view.order = [columns.find(({values}) => values === order.values)?.name, order.sign];
  const hash = Object.keys(view).length ? `#${encodeURIComponent(JSON.stringify(view))}` : "";
  if (location.protocol !== "about:") history.replaceState(null, "", location.href.split("#")[0] + hash); // a notebook's frame has none
}

function readAddress() {
  try {
    restore(JSON.parse(decodeURIComponent(location.hash.slice(1))));
  } catch { // it holds no view, or was cut short
    restore({});
  }
  layOut();
}

function restore(view) {
  const named = (name, among = plottable) => among.find(column => column.name === name);
  filters.clear();
  for (const {name, kept, ends, none} of view.filters ?? []) {
    const column = named(name);
    if (kept && column?.words) filters.set(column, {kept: kept.map(word => column.words.indexOf(word)).filter(index => index >= 0), none});
    else if (ends && column?.exact) filters.set(column, {ends: [ends[0] ?? null, ends[1] ?? null], none});
  }
  axes = new Set(view.axes?.flatMap(name => named(name) ?? []) ?? usualAxes);
  d3.selectAll("#picker input").property("checked", column => axes.has(column));
  SELECTS.forEach((id, index) => d3.select(`#${id}`).property("selectedIndex", plottable.indexOf(named(view.scatter?.[index]) ?? usualChoices[index])));
  order = {values: named(view.order?.[0], columns)?.values ?? allRows, sign: view.order?.[1] < 0 ? -1 : 1};
}

function filter(changes) {
  for (const [column, each] of changes) {
    if (each) filters.set(column, each);
    else filters.delete(column);
  }
  cancelAnimationFrame(nextRefresh);
  nextRefresh = requestAnimationFrame(refresh);
}

// With the arrow keys, a closed list changes at every step. Then Enter makes the choice.
function offerFilters(select) {
  let isStepping = false;
  const add = () => {
    const column = plottable[select.property("selectedIndex") - 1];
    if (!column) return;
    select.property("selectedIndex", 0);
    filters.set(column, filters.get(column) ?? wholeFilter(column));
    refresh();
    d3.selectAll(".filter").filter(other => other === column).node().querySelector("input")?.focus();
  };
  select.selectAll().data(plottable).join("option").text(column => column.short);
  select.on("change", () => isStepping || add()).on("keyup blur pointerdown", () => isStepping = false).on("keydown", event => {
    isStepping = event.key !== "Enter";
    if (isStepping || !select.property("selectedIndex")) return;
    event.preventDefault();
    add();
  });
}

function sort(values) {
  order = {values, sign: order.values === values ? -order.sign : 1};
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

// The scale's palest yellow is lost on white, and its darkest purple on black.
function shading() {
  const [start, end] = darkness.matches ? [0.38, 1] : [0, 0.88];
  return place => d3.interpolateViridis(start + (end - start) * place);
}

const wordColours = () => [0, 4, 2, 3, 5, 6, 8, 9].map(index => themed(`c${index}`));

function colouring({words, values, places}) {
  const shade = shading(), colours = wordColours();
  return row => values[row] === null ? "#888" : words ? colours[values[row] % colours.length] : shade(places[row]);
}

function drawLegend(column) {
  const legend = d3.select("#legend").html(""), colours = wordColours();
  const entry = (text, background) => {
    const span = legend.append("span").text(text);
    return span.append("i").lower().style("background", background);
  };
  if (column.words) {
    column.tickWords.forEach((word, index) => entry(word, colours[index % colours.length]));
  } else {
    const [least, most] = column.scale.domain().map(column.format);
    legend.append("span").text(`${column.short}: ${least}`);
    entry(most, `linear-gradient(to right, ${d3.quantize(shading(), 6)})`).style("width", "5rem");
  }
  if (data.compromise !== null) legend.append("span").style("margin-left", "0.8rem").text(`★ balanced compromise: row ${data.compromise}`);
}

function save() {
  refresh();
  const href = URL.createObjectURL(new Blob([asCsv(rows)], {type: "text/csv"}));
  d3.create("a").attr("href", href).attr("download", "designs.csv").node().click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

for (const id of SELECTS) d3.select(`#${id}`).on("change", layOut).selectAll().data(plottable).join("option").text(column => column.short);
offerFilters(d3.select("#add"));
const picker = d3.select("#picker");
picker.select("div").selectAll().data(plottable).join("label").text(column => ` ${column.short}`)
  .append("input").lower().attr("type", "checkbox").on("change", (_, column) => {
    if (!axes.delete(column)) axes.add(column);
    layOut();
  });
picker.select("summary").text(plottable.length > usualAxes.length ? `Axes (${plottable.length})` : "Axes");
picker.on("keydown", ({key}) => key === "Escape" && picker.attr("open", null).select("summary").node().focus());
d3.select("body").on("pointerdown", ({target}) => target.closest("#picker") || picker.attr("open", null));
d3.select("#clear").on("click", () => filter(columns.map(column => [column, null])));
d3.select("#save").on("click", save);
new ResizeObserver(() => size === currentSize() || requestAnimationFrame(layOut)).observe(document.body);
darkness.addEventListener("change", layOut);
addEventListener("hashchange", readAddress);
readAddress();
if (data.writtenAt) keepCurrent(data.writtenAt);
