// The filters, and the choosers of the instance whose curves and fronts are drawn.
const all = (selector, parent = document) => [...parent.querySelectorAll(selector)];
const drawings = JSON.parse(document.getElementById("drawings").textContent);
const DRAW = { curves: drawCurves, fronts: drawFronts };
const sections = all(".chooser").map((chooser) => chooser.parentElement);
let unticked = new Set();
let chosen = null; // an instance's number

const isShown = (column) => !unticked.has(`column ${column}`);
const passes = ({ dataset }) => !unticked.has(`suite ${dataset.suite}`) && !unticked.has(`m ${dataset.m}`);

function filter() {
  unticked = new Set(all("#filters input:not(:checked)").map((box) => `${box.name} ${box.value}`));
  for (const cell of all("[data-column]")) cell.hidden = !isShown(cell.dataset.column);
  for (const block of all(".comparison")) {
    const rows = all("tbody tr", block);
    for (const row of rows) row.hidden = !passes(row);
    const shown = rows.filter((row) => !row.hidden);
    shown.forEach((row, i) => row.classList.toggle("first", row.cells[0].textContent !== shown[i - 1]?.cells[0].textContent));
    block.hidden = !shown.length;
    recount(block, shown, shown.length === rows.length);
  }
  document.getElementById("no-rows").hidden = all(".comparison").some((block) => !block.hidden);
  for (const note of all(".unfiltered")) note.hidden = !unticked.size;
  const count = document.querySelector("#filters summary span");
  if (count) count.textContent = unticked.size ? ` (${unticked.size} left out)` : "";
  show(chosen);
}

// The lines under a table, for the rows in view. The report's own texts are for all of them.
function recount(block, rows, isWhole) {
  const baseline = block.dataset.baseline;
  const cellOf = (row, column) => row.querySelector(`[data-column="${column}"]`);
  const sum = (numbers) => numbers.reduce((a, b) => a + b, 0);
  for (const total of all("tfoot td", block)) {
    const whole = (total.dataset.whole ??= total.textContent);
    const column = total.dataset.column, cells = rows.map((row) => cellOf(row, column));
    const count = (selector) => cells.filter((cell) => cell.matches(selector)).length;
    const ratio = (name) => {
      const pairs = rows.map((row) => [column, baseline].map((c) => Number(cellOf(row, c).dataset[name])));
      const known = pairs.filter((pair) => pair.every(Number.isFinite));
      return sum(known.map((pair) => pair[0])) / sum(known.map((pair) => pair[1]));
    };
    const fixed = (value, unit = "") => (Number.isFinite(value) ? value.toFixed(2) + unit : "");
    const effects = cells.map((cell) => Number(cell.dataset.effect)).filter(Number.isFinite);
    const lines = {
      "win/tie/loss": () => ["win", "tie", "loss"].map((verdict) => count(`:has(.${verdict})`)).join("/"),
      "too few runs": () => count(":has(.untested)"),
      "best mean": () => count(".best"),
      "mean A": () => fixed(sum(effects) / effects.length),
      time: () => fixed(ratio("seconds"), "×"),
      evaluations: () => fixed(ratio("evaluations"), "×"),
    };
    total.textContent = isWhole || !whole ? whole : lines[total.parentElement.dataset.line]();
  }
}

const offered = (section) => all("option", section).filter(passes).map((option) => option.value);

function show(instance) {
  chosen = instance;
  for (const section of sections) {
    const instances = offered(section), parent = section.querySelector(".panels");
    for (const option of all("option", section)) option.hidden = option.disabled = !passes(option);
    for (const button of all("button", section)) button.hidden = instances.length < 2;
    const number = instances.includes(instance) ? instance : instances[0];
    section.querySelector("select").value = number ?? "";
    parent.replaceChildren(...(instances.length ? [] : ["The filters leave no instance."]));
    if (instances.length) DRAW[section.id](parent, drawings[section.id].sheets[number], drawings[section.id], isShown);
  }
}

for (const section of sections) {
  const select = section.querySelector("select");
  select.onchange = () => show(select.value);
  for (const button of all("button", section)) {
    button.onclick = () => {
      const instances = offered(section);
      show(instances.at((instances.indexOf(select.value) + Number(button.value)) % instances.length));
    };
  }
}
for (const link of all("[data-sheet]")) link.onclick = () => show(link.dataset.sheet);
for (const group of all("#filters fieldset")) {
  group.onchange = filter;
  for (const button of all("button", group)) {
    button.onclick = () => {
      for (const box of all("input", group)) box.checked = button.value === "all";
      filter();
    };
  }
}
const tables = document.getElementById("tables");
tables.onchange = ({ target }) => (tables.dataset.detail = target.value);
show(chosen);
