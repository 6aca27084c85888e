// The designs, and where each value lies on its axis: a place from 0 to 1, or MISSING below that.

const MISSING = -0.1, INFINITIES = {inf: Infinity, "-inf": -Infinity};
const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;
const data = JSON.parse(document.getElementById("data").textContent);
const columns = data.columns.map(column => Object.assign(column, column.words ? wordAxis(column) : numberAxis(column)));
const allRows = d3.range(columns[0].values.length);
for (const column of columns) {
  column.places = Float64Array.from(column.values, value => value === null ? MISSING : column.scale(value));
  column.floor = column.values.includes(null) ? MISSING : 0;
  if (column.floor) column.ticks.push([MISSING, "none"]);
}

function numberAxis({values, exact, log}) {
  const [least = 0, most = 0] = d3.extent(values);
  const isLog = log && least > 0, isWhole = values.every(value => value === null || Number.isInteger(value));
  const scale = (isLog ? d3.scaleLog() : d3.scaleLinear()).domain([least, most]);
  // Enough digits to tell apart values that are close together and far from 0.
  const closeness = Math.max(-least, most) / (most - least || Infinity);
  const digits = Math.min(5 + Math.max(0, Math.floor(Math.log10(closeness))), 15);
  const format = value => isWhole && Number.isSafeInteger(value) ? String(value) : shortNumber(value, digits);

  let ticks = scale.ticks(5).filter(tick => !isWhole || Number.isInteger(tick));
  if (isLog && ticks.length > 7) ticks = ticks.filter(scale.tickFormat(5, "e"));
  if (ticks.length < 2) ticks = [...new Set([least, most])].filter(tick => values.includes(tick));
  return {
    scale, format, isLog, isWhole, hasAxis: true,
    ticks: ticks.map(tick => [scale(tick), shortNumber(tick, digits)]),
    text: row => exact[row] ?? (values[row] === null ? "" : format(values[row])),
  };
}

function wordAxis({values, words, cellWords, tickWords}) {
  const scale = d3.scaleLinear().domain([-0.5, words.length - 0.5]);
  return {
    scale, hasAxis: Boolean(tickWords),
    ticks: words.map((word, index) => [scale(index), word]),
    text: row => (cellWords ?? words)[values[row]] ?? "",
  };
}

function shortNumber(value, digits) {
  const rounded = Number(value.toPrecision(digits)), size = Math.abs(rounded);
  return size && (size < 1e-3 || size >= 1e6) ? rounded.toExponential().replace("+", "") : String(rounded);
}

// Numbers keep every digit. Text that a spreadsheet would run as a formula gets a ' before it.
function asCsv(rows) {
  const quoted = text => `"${text.replace(/^(?=[\t\r]|\s*[=+\-@＝＋－＠])/, "'").replaceAll('"', '""')}"`;
  const word = text => NUMBER.test(text) ? text : quoted(text);
  const cell = ({values, words, exact}, row) =>
    exact?.[row] ?? (values[row] === null ? "" : words ? word(words[values[row]]) : values[row]);
  const own = [["row", row => row], ...data.feasible ? [["feasible", row => data.feasible[row]]] : []];
  const title = ({name}) => own.some(([taken]) => taken === name) ? `${name} (problem)` : name;
  const saved = data.savedOrder.map(index => columns[index]).map(column => [title(column), row => cell(column, row)]);
  const all = [own[0], ...saved, ...own.slice(1)];
  const lines = [all.map(([name]) => quoted(name)), ...rows.map(row => all.map(([, valueOf]) => valueOf(row)))];
  const text = lines.map(cells => cells.join(",") + "\r\n").join("");
  return /[^\0-\x7f]/.test(text) ? "\ufeff" + text : text; // without the mark, Excel misreads UTF-8
}
