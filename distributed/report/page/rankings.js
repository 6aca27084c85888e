// The rankings: their numbers as a table, the scores by number of objectives, and Demšar's diagram.

const MARKERS = [d3.symbolSquare, d3.symbolTriangle, d3.symbolDiamond, d3.symbolCross, d3.symbolWye, d3.symbolStar, d3.symbolCircle];
const markerOf = column => d3.symbol(column === baseline ? d3.symbolCircle : MARKERS[column.place % MARKERS.length], 42)();

// Beside other algorithms, MOEA/AD's variants stand apart.
function mainColumns(columns) {
  const others = columns.filter(column => !column.isVariant);
  return baseline.name === "moead-ad" && others.length > 1 ? others : columns;
}

function drawRankings({instances, columns, ranksAll, isUsual}) {
  const parent = d3.select("#ranked").html(""), offered = mainColumns(columns);
  const groups = data.groups.map(([name, suites, number]) => ({name, number, own: instances.filter(({suite}) => suites.includes(suite))}))
    .filter(({own}) => own.length && offered.length > 1);
  if (groups.length > 1) groups.push({name: "all", own: instances});
  if (!groups.length) parent.append("p").text(instances.length ? "A ranking needs two algorithms." : nothingLeft(instances));
  let hasSparse = false;
  for (const {name, number, own} of groups) {
    const ranked = ranking(own, offered, ranksAll), suites = new Set(own.map(({suite}) => data.suites[suite]));
    const title = name === "all" ? "All problems" : [...suites].join(" and ").replace("and Minus", "and minus");
    if (isUsual && ranked.test) ranked.test.p = data.pValues[name];
    hasSparse ||= ranked.sparse.some(column => own.some(instance => has(instance, column)));
    const about = parent.append("h3").text(title).append("span").text(number ? `laid out as the paper's Figure ${number}` : "");
    addLinks(about, [["PDF of the scores", `figures/scores-${name}.pdf`], ["PDF of the ranks", `figures/ranks-${name}.pdf`]]);
    parent.append("p").attr("class", "omitted").text(omissions(ranked));
    if (!ranked.complete.length) continue;
    const row = parent.append("div").attr("class", "ranking").attr("id", `ranking-${name}`);
    const charts = [[drawScores, ranked.byCount.length > 1], [drawRanks, ranked.test]].filter(([, isWanted]) => isWanted);
    drawRankTable(row.append("figure"), ranked);
    charts.map(([draw]) => [draw, row.append("figure")]).forEach(([draw, figure]) => draw(figure, ranked, figure.node().clientWidth));
  }
  d3.select("#ranks-all").attr("hidden", hasSparse ? null : "");
}

function omissions({instances, columns, complete, scored, sparse, test}) {
  const total = instances.length, unranked = sparse.filter(column => !columns.includes(column));
  const listed = unranked.map(column => `${column.title} has runs on ${d3.sum(instances, instance => has(instance, column))} of ${counted(total, "instance")}`);
  return [
    listed.length && `Not ranked: ${listed.join("; ")}.`,
    complete.length < total && `Left out for lacking an algorithm: ${total - complete.length} of ${total} instances.`,
    scored.length < complete.length && `No performance score on ${complete.length - scored.length} of ${total} instances: too few runs for the rank-sum test to reach 5%.`,
    !test && "Friedman's test needs two complete instances or more.",
  ].filter(Boolean).join(" ");
}

function drawRankTable(figure, {instances, columns, complete, scored, scores, ranks}) {
  figure.append("figcaption").text(`Over ${counted(complete.length, "instance")}; lower is better`);
  const table = addTable(figure, "Ranking", ["Algorithm", "Performance score", "Mean rank"], []).classed("ranks", true);
  const rows = table.select("tbody").selectAll().data(d3.sort(d3.range(columns.length), j => scores[j] ?? 0, j => ranks[j])).join("tr");
  rows.append("th").attr("scope", "row").text(j => heading(columns[j], instances, columns))
    .append("svg").lower().attr("viewBox", "-7 -7 14 14").attr("aria-hidden", true)
    .append("path").attr("d", j => markerOf(columns[j])).attr("fill", j => columns[j].colour);
  rows.append("td").text(j => scored.length ? fixed(scores[j]) : "n/a").append("i").lower()
    .style("width", j => `${5 * (scores[j] ?? 0) / Math.max(1, d3.max(scores) ?? 0)}rem`).style("background", j => columns[j].colour);
  rows.append("td").text(j => fixed(ranks[j]));
}

function addChart(figure, caption, width, height) {
  figure.append("figcaption").text(caption);
  return figure.append("svg").attr("class", "chart").attr("viewBox", [0, 0, width, height]).attr("role", "img").attr("aria-label", caption);
}

function drawScores(figure, {columns, byCount}, width) {
  const height = Math.max(200, 50 + 21 * columns.length), svg = addChart(figure, "Performance score by number of objectives", width, height);
  const x = d3.scalePoint(byCount.map(([m]) => m), [28, width - 14]).padding(0.2);
  const y = d3.scaleLinear([0, Math.max(1, d3.max(byCount.flatMap(([, scores]) => scores)))], [height - 26, 10]).nice(5);
  svg.append("g").attr("transform", `translate(0,${height - 26})`).call(d3.axisBottom(x).tickFormat(m => `m = ${m}`).tickSizeOuter(0).tickPadding(6));
  svg.append("g").attr("class", "grid").attr("transform", "translate(28)").call(d3.axisLeft(y).ticks(5).tickSize(42 - width).tickPadding(6));
  const lines = svg.selectAll().data(columns).join("g").attr("fill", column => column.colour);
  lines.append("path").attr("d", (_, j) => d3.line(([m]) => x(m), ([, scores]) => y(scores[j]))(byCount))
    .attr("fill", "none").attr("stroke", column => column.colour).attr("stroke-width", column => 1.6 * column.width);
  lines.selectAll().data((column, j) => byCount.map(([m, scores]) => ({column, m, score: scores[j]}))).join("path")
    .attr("d", ({column}) => markerOf(column)).attr("transform", ({m, score}) => `translate(${x(m)},${y(score)})`)
    .append("title").text(({column, m, score}) => `${column.title}, m = ${m}: ${fixed(score)}`);
  lines.filter(column => column === baseline).raise();
}

function drawRanks(figure, {instances, columns, ranks, test}, width) {
  const bars = cliques(ranks, test), top = 34 + 7 * bars.length, k = columns.length;
  const names = columns.map(column => column.short === column.title ? heading(column, instances, columns) : column.short);
  const p = test.p < 1e-10 ? "p < 1e-10" : `p = ${d3.format(".2g")(test.p)}`;
  const svg = addChart(figure, `Mean rank: Friedman ${p}; critical difference ${fixed(test.difference)}`, width, top + 20 * k);
  const left = Math.min(14 + 7.2 * d3.max(names, name => name.length), width - 110), x = d3.scaleLinear([1, k], [left + 8, width - 12]);
  const ticks = d3.range(1, k + 1, Math.ceil(20 * k / (width - left)));
  svg.append("g").attr("transform", "translate(0,22)").call(d3.axisTop(x).tickValues(ticks).tickFormat(String).tickSizeOuter(0));
  d3.sort(d3.range(k), j => ranks[j]).forEach((j, place) => {
    const y = top + 20 * place + 8;
    svg.append("path").attr("d", `M${x(ranks[j])},22V${y}H${left}`).attr("fill", "none").attr("stroke", "var(--edge)");
    svg.append("path").attr("d", markerOf(columns[j])).attr("transform", `translate(${x(ranks[j])},${y})`).attr("fill", columns[j].colour);
    svg.append("text").attr("x", left - 5).attr("y", y + 4).attr("text-anchor", "end").text(names[j]);
  });
  svg.selectAll().data(bars).join("path").attr("class", "clique").attr("d", ([low, high], level) => `M${x(low) - 2},${30 + 7 * level}H${x(high) + 2}`);
}
