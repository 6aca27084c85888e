// The comparison tables and the heat map.

const MARKS = {win: "+", tie: "≈", loss: "−", untested: "?"};
const DETAILS = {
  std: cell => cell.std,
  effect: cell => cell.test ? fixed(cell.test.a) : "–",
  p: cell => cell.test && cell.verdict !== "untested" ? d3.format(".2~g")(cell.p) : "–",
  seconds: cell => cell.seconds,
  evaluations: cell => cell.evaluations,
  published: cell => cell.published ?? "n/a",
  deviation: cell => cell.deviation ?? "n/a",
};

// One that is too wide scrolls by itself, under its headings and beside its first columns.
function addTable(parent, label, stubs, headings) {
  const frame = parent.append("div").attr("class", "scroll").attr("role", "region").attr("aria-label", label);
  const table = frame.append("table"), head = table.append("thead").append("tr");
  head.selectAll().data(stubs).join("th").attr("scope", "col").text(String);
  head.selectAll().data(headings).join("th").attr("scope", "col").attr("class", "algorithm").append("span").text(String);
  table.append("tbody");
  return table;
}

function fitTables() {
  const frames = d3.selectAll(".scroll").nodes(), fits = frames.map(frame => frame.firstElementChild.offsetWidth <= frame.offsetWidth);
  frames.forEach((frame, i) => d3.select(frame).classed("fits", fits[i]).attr("tabindex", fits[i] ? null : 0));
}

function addInstanceRows(table, instances) {
  const rows = table.classed("instances", true).select("tbody").selectAll().data(instances).join("tr");
  rows.classed("first", ({problem}, i) => problem !== instances[i - 1]?.problem);
  rows.append("th").attr("scope", "row").append("div").text(({title}) => title);
  rows.append("td").attr("class", "stub").text(({m}) => m);
  return rows;
}

function addLinks(parent, links) {
  parent.selectAll().data(links.filter(([, path]) => data.files.includes(path))).join("a").attr("href", ([, path]) => path).text(([text]) => text);
}

function drawTables({instances, columns, detail}, onInstance) {
  const parent = d3.select("#comparisons").html("");
  for (const {name, title, number, ...listed} of data.tables) {
    const shown = instances.filter(({place}) => listed.instances.includes(place));
    const own = columns.filter(({place}) => listed.columns.includes(place));
    if (!shown.length || !own.some(column => name !== "variants" || column !== baseline)) continue;
    const about = parent.append("h3").text(title).append("span").text(number && own.length > 1 ? `laid out as the paper's Table ${number}` : "");
    addLinks(about, [["LaTeX", `tables/${name}.tex`], ["LaTeX of A and time", `tables/${name}-effects.tex`], ["CSV", `tables/${name}.csv`]]);
    const table = addTable(parent, `Table of ${title}`, ["Problem", "m", "Runs", "Evals"], own.map(column => heading(column, shown, own))).attr("id", `table-${name}`);
    const cells = shown.map(instance => standings(instance, own)), rows = addInstanceRows(table, shown);
    rows.filter(({place}) => place in data.fronts.sheets || place in data.curves.sheets).select("div").text("").append("a")
      .attr("href", ({place}) => place in data.curves.sheets ? "#curves" : "#fronts").attr("title", "Draw this instance")
      .text(({title}) => title).on("click", onInstance);
    rows.append("td").attr("class", "stub").text((_, i) => span(cells[i].map(cell => cell.runs)));
    rows.append("td").attr("class", "stub").text(instance => cellOf(instance, baseline).evaluations ?? "n/a");
    fillCells(rows.selectAll().data((_, i) => cells[i]).join("td"), detail);
    const lines = table.append("tfoot").selectAll().data(own.length > 1 ? totals(shown, d3.transpose(cells)) : []).join("tr");
    lines.append("th").attr("scope", "row").attr("colspan", 2).text(([label]) => label);
    lines.append("th").attr("colspan", 2);
    lines.selectAll().data(([, texts]) => texts).join("td").text(String);
    parent.append("p").attr("class", "legend").text(legend(cells.flat(), own.length > 1));
  }
  if (parent.select("table").empty()) parent.append("p").text(nothingLeft(instances));
}

const nothingLeft = instances => `The filters leave no ${instances.length ? "algorithm" : "instance"}.`;

function fillCells(all, detail) {
  all.filter(cell => !cell.mean).attr("class", ({gap}) => gap === "not run" ? "unplanned" : "missing").text(({gap}) => gap);
  const cells = all.filter(cell => cell.mean).classed("best", cell => cell.isBest).text(cell => cell.mean);
  cells.attr("title", cell => `${cell.exact} over ${counted(cell.runs, "run")}${cell.test ? `; p = ${DETAILS.p(cell)}` : ""}`);
  cells.append("span").attr("class", cell => `mark ${cell.verdict ?? ""}`).text(cell => cell.test ? MARKS[cell.verdict] + (cell.test.isNear ? "°" : "") : "");
  cells.append("small").attr("class", detail).text(DETAILS[detail]);
  cells.filter(({gap}) => gap).append("small").attr("class", "gap").text(({gap}) => `[${gap}] runs`);
}

// The lines under a table, from each column's cells.
function totals(instances, byColumn) {
  const count = (cells, verdict) => d3.sum(cells, cell => cell.verdict === verdict);
  const ofRivals = text => byColumn.map(cells => cells.some(cell => cell.test) ? text(cells) : "");
  const relative = cost => byColumn.map(cells => {
    const pairs = cells.map((cell, i) => [cell, cellOf(instances[i], baseline)].map(each => each.costs?.[cost]));
    const known = pairs.filter(pair => pair.every(Number.isFinite));
    return fixed(d3.sum(known, pair => pair[0]) / d3.sum(known, pair => pair[1]), "×");
  });
  return [
    ["Win/tie/loss", ofRivals(cells => ["win", "tie", "loss"].map(verdict => count(cells, verdict)).join("/"))],
    ["Too few runs", count(byColumn.flat(), "untested") ? ofRivals(cells => `${count(cells, "untested")}`) : []],
    ["Best mean", byColumn.map(cells => `${d3.sum(cells, cell => cell.isBest)}`)],
    ["Mean A", ofRivals(cells => fixed(d3.mean(cells, cell => cell.test?.a)))],
    ["Time", relative(1)],
    ["Evaluations", relative(0)],
  ].filter(([, texts]) => texts.some(Boolean));
}

function legend(cells, hasSeveral) {
  const isTested = cells.some(cell => cell.test);
  const wanted = {
    tests: isTested, "?": cells.some(cell => cell.verdict === "untested"), "°": cells.some(cell => cell.test?.isNear),
    gaps: cells.some(cell => cell.mean && cell.gap), effects: isTested,
  };
  const sentences = Object.keys(wanted).filter(name => wanted[name]).map(name => data.legend[name]);
  return [hasSeveral ? "Shaded: the best mean in view, before rounding." : "", ...sentences].join(" ");
}

function drawPublished({instances, columns}) {
  const parent = d3.select("#agreement").html(""), below = d3.select("#maps").html("");
  const isCompared = (instance, column) => "share" in cellOf(instance, column);
  const shares = d3.cross(instances, columns).filter(pair => isCompared(...pair)).map(pair => Math.abs(cellOf(...pair).share));
  const [close, near, far] = [0.005, 0.02, 0.05].map(limit => d3.sum(shares, share => share <= limit).toLocaleString("en"));
  parent.append("p").text(!shares.length ? "The filters leave no cell with a published mean."
    : `Of ${counted(shares.length, "cell")} under the paper's protocol, the mean is within 0.5% of the published one in ${close}, within 2% in ${near} and within 5% in ${far}.`);
  const compared = columns.filter(column => instances.some(instance => isCompared(instance, column))), main = mainColumns(compared);
  for (const [own, file] of [[main, "published"], [compared.filter(column => !main.includes(column)), "published-variants"]]) {
    const shown = instances.filter(instance => own.some(column => isCompared(instance, column)));
    if (!shown.length) continue;
    if (own === main) drawPlaces(parent, shown.filter(instance => own.every(column => isCompared(instance, column))), own);
    addLinks(below.append("h3").text(`${own === main ? "Our" : "The variants'"} means against the published ones, in %`).append("span"), [["PDF", `figures/${file}.pdf`]]);
    const maps = below.append("div").attr("class", "maps");
    for (const [, half] of d3.groups(shown, ({suite}) => shown.length > 24 && suite.startsWith("minus"))) drawHeatMap(maps, half, own);
  }
}

// The published means have four digits, so ours are rounded alike.
function drawPlaces(parent, instances, columns) {
  if (!instances.length || columns.length < 2) return;
  const sides = ["rounded", "published"].map(name => instances.map(instance => columns.map(column => Number(cellOf(instance, column)[name]))));
  const bests = sides.map(rows => columns.map((_, j) => d3.sum(rows, row => row[j] === d3.max(row))));
  const ranks = sides.map(rows => meansOf(rows.map(ranksOf)));
  parent.append("h3").text(`By the means to four digits, on ${counted(instances.length, "instance")}`);
  const table = addTable(parent, "Our ranks and the published ones", ["Algorithm", "Mean rank", "published", "Best or joint best", "published"], []);
  const rows = table.attr("id", "places").select("tbody").selectAll().data(d3.sort(d3.range(columns.length), j => ranks[0][j])).join("tr");
  rows.append("th").attr("scope", "row").text(j => heading(columns[j], instances, columns));
  rows.selectAll().data(j => [...ranks.map(each => fixed(each[j])), ...bests.map(each => each[j])]).join("td").text(String);
}

function drawHeatMap(parent, instances, columns) {
  const table = addTable(parent, "Heat map", ["Problem", "m"], columns.map(column => heading(column, instances, columns))).classed("heat", true);
  const short = percent => percent > 999 ? ">999" : d3.format(Math.abs(percent) < 9.95 ? "+.1f" : "+.0f")(percent).replace(/^[+−](?=0\.0)/, "");
  addInstanceRows(table, instances).selectAll().data(instance => columns.map(column => cellOf(instance, column))).join("td")
    .filter(cell => "share" in cell).attr("class", cell => `level-${d3.bisectRight(data.bounds, 100 * cell.share)}`)
    .attr("title", cell => `ours ${cell.mean}, published ${cell.published}`).text(cell => short(100 * cell.share));
}
