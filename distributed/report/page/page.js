// The reader's view. The address holds it, and the controls and all that is drawn follow from that.

const distinct = (value, label) => [...new Map(data.instances.map(instance => [`${value(instance)}`, label(instance)]))];
const FILTERS = [
  {name: "suite", title: "Suites", options: distinct(({suite}) => suite, ({suite}) => data.suites[suite])},
  {name: "m", title: "Objectives", options: d3.sort(distinct(({m}) => m, ({m}) => `m = ${m}`), ([m]) => +m)},
  {name: "algorithm", title: "Algorithms", options: data.columns.map(column => [column.name, heading(column, data.instances, data.columns)])},
  {name: "problem", title: "Problems", options: distinct(({problem}) => problem, ({title}) => title)},
];
const usual = Object.fromEntries(FILTERS.map(({name, options}) => [name, options.map(([value]) => value)]));
usual.algorithm = data.columns.filter(column => column.isUsual).map(column => column.name);
const PANELS = {curves: drawCurves, fronts: drawFronts}, choosers = d3.selectAll(".chooser").nodes().map(({parentElement}) => d3.select(parentElement));
let address, view, drawn = {};

const keyOf = instance => `${instance.problem}:${instance.m}`;
const ticked = name => address.has(name) ? address.getAll(name).filter(Boolean) : usual[name];

// An entry that is null, or a filter's usual choice, is left out of the address.
function change(entries) {
  for (const [name, given] of Object.entries(entries)) {
    const values = [given].flat(), isUsual = given === null || (name in usual && !d3.difference(values, usual[name]).size && values.length === usual[name].length);
    address.delete(name);
    for (const value of isUsual ? [] : values.length ? values : [""]) address.append(name, value);
  }
  history.replaceState(null, "", location.href.split("#")[0] + (`${address}` && `#${address}`));
  show();
}

function readAddress() {
  const hash = location.hash.slice(1), isAnchor = /^[\w-]+$/.test(hash); // which keeps the view
  address = new URLSearchParams(isAnchor ? address : hash);
  change(isAnchor ? {at: hash} : {});
}

function show() {
  const chosen = Object.fromEntries(FILTERS.map(({name}) => [name, ticked(name)]));
  view = {
    instances: data.instances.filter(instance => ["suite", "m", "problem"].every(name => chosen[name].includes(`${instance[name]}`))),
    columns: data.columns.filter(({name}) => chosen.algorithm.includes(name)),
    detail: Object.keys(DETAILS).find(name => name === address.get("detail")) ?? "std",
    ranksAll: address.has("rank"),
    isUsual: !FILTERS.some(({name}) => address.has(name)) && !address.has("rank"),
  };
  d3.selectAll("#filters input, #others input").property("checked", function () { return chosen[this.name].includes(this.value); });
  d3.selectAll("[name=detail]").property("checked", function () { return this.value === view.detail; });
  d3.select("#ranks-all input").property("checked", view.ranksAll);

  // A part is drawn again only if it would differ, so that it keeps the keyboard's focus.
  const redraw = (part, terms, draw) => {
    const key = JSON.stringify([chosen, terms]);
    if (drawn[part] !== key) draw(view, (_, instance) => change({instance: keyOf(instance)}));
    drawn[part] = key;
  };
  redraw("header", [], describe);
  if (document.getElementById("ranked")) redraw("rankings", [view.ranksAll, innerWidth], drawRankings);
  redraw("tables", view.detail, drawTables);
  redraw("panels", address.get("instance"), () => choosers.forEach(drawPanels));
  if (document.getElementById("agreement")) redraw("published", [], drawPublished);
  fitTables();
}

function describe({instances, columns}) {
  const runs = d3.cross(instances, columns, (instance, column) => cellOf(instance, column).runs);
  const main = mainColumns(columns), apart = columns.length - main.length;
  const algorithms = counted(main.length, "algorithm") + (apart ? ` (and ${counted(apart, "variant")})` : "");
  d3.select("#size").text(`${counted(instances.length, "instance")} × ${algorithms}, ${counted(d3.sum(runs), "run")} (${span(runs)} a cell)`);
  const used = FILTERS.filter(({name}) => address.has(name));
  d3.select("#filters summary span").text(used.length ? ` (${used.length} in use)` : "");
  const quoted = names => [...new Set(names)].map(name => `${name}`.replaceAll(",", "?")).join(",")
    .replace(/^.*[^\w,.-].*$/s, text => `'${text.replaceAll("'", "'\\''")}'`);
  const flags = [
    ["--algorithms", ["algorithm"], columns.map(({name}) => name)],
    ["--problems", ["suite", "problem"], instances.map(({problem}) => problem)],
    ["--n-obj", ["m"], instances.map(({m}) => m)],
  ].filter(([, names]) => names.some(name => address.has(name)));
  d3.select("#narrowed").attr("hidden", flags.length && instances.length && columns.length ? null : "")
    .select("code").text(flags.map(([flag, , values]) => `${flag} ${quoted(values)}`).join(" "));
}

function drawPanels(section) {
  const kind = section.attr("id"), offered = view.instances.filter(({place}) => place in data[kind].sheets);
  const place = Math.max(0, offered.findIndex(instance => keyOf(instance) === address.get("instance")));
  const choose = index => change({instance: keyOf(offered.at(index % offered.length))});
  const select = section.select("select").on("change", ({target}) => choose(target.selectedIndex));
  select.selectAll("option").data(offered).join("option").text(({name}) => name);
  select.property("selectedIndex", place);
  section.selectAll("button").attr("hidden", offered.length > 1 ? null : "").on("click", ({target}) => choose(place + Number(target.value)));
  const parent = section.select(".panels").html("");
  if (!offered.length || !view.columns.length) parent.text(nothingLeft(offered));
  else PANELS[kind](parent, offered[place], column => view.columns.includes(data.columns[column]));
}

function addBoxes(labels) {
  labels.text(([, , label]) => ` ${label}`).append("input").lower().attr("type", "checkbox").attr("autocomplete", "off")
    .attr("name", ([name]) => name).attr("value", ([, value]) => value)
    .on("change", ({target}, [name, value]) => change({[name]: ticked(name).filter(other => other !== value).concat(target.checked ? [value] : [])}));
}

// One value alone needs no filter, and problems need none if each is a suite.
const useful = FILTERS.filter(({name, options}) => options.length > (name === "problem" ? usual.suite.length : 1));
const filters = d3.select("#filters").attr("hidden", useful.length ? null : "");
const groups = filters.select("div").selectAll().data(useful).join("fieldset");
groups.append("legend").text(({title}) => `${title} `).selectAll().data(group => [[group, "all"], [group, "none"]]).join("button").text(([, text]) => text)
  .on("click", (_, [{name, options}, text]) => change({[name]: text === "all" ? options.map(([value]) => value) : []}));
addBoxes(groups.selectAll().data(({name, options}) => options.map(option => [name, ...option])).join("label"));
filters.on("keydown", ({key}) => key === "Escape" && filters.attr("open", null).select("summary").node().focus());
const others = data.columns.filter(column => !column.isUsual).map(({name, title}) => ["algorithm", name, title]);
addBoxes(d3.select("#others").attr("hidden", others.length ? null : "").selectAll().data(others).join("label"));
d3.select("#narrowed button").on("click", () => change(Object.fromEntries(FILTERS.map(({name}) => [name, null]))));
d3.selectAll("[name=detail]").on("change", ({target}) => change({detail: target.value === "std" ? null : target.value}));
d3.select("#ranks-all input").on("change", ({target}) => change({rank: target.checked ? "all" : null}));

readAddress();
document.getElementById(address.get("at"))?.scrollIntoView();
addEventListener("hashchange", readAddress);
addEventListener("pageshow", readAddress);
addEventListener("resize", show);
