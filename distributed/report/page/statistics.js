// What depends on the reader's choice of instances and columns. It follows report/statistics/, and
// a test compares the two. Columns and instances are the objects in `data`.

const data = JSON.parse(document.getElementById("data").textContent);
data.columns.forEach((column, place) => column.place = place);
data.instances.forEach((instance, place) => Object.assign(instance, {place, name: `${instance.title}, m = ${instance.m}`}));
const baseline = data.columns[data.baseline];
const cellOf = (instance, column) => instance.cells[column.place];
const has = (instance, column) => "mean" in cellOf(instance, column);
const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

// As Python writes it: a number exactly between two is rounded to the even one.
function fixed(value, unit = "") {
  if (!Number.isFinite(value)) return "";
  const isHalfway = Number.isInteger(8 * value) && !Number.isInteger(4 * value);
  return (isHalfway ? Math.round(50 * value) / 50 : value).toFixed(2) + unit;
}

function span(numbers) {
  const [least = 0, most = 0] = d3.extent(numbers);
  return least === most ? `${least}` : `${least}-${most}`;
}

// `moead` goes by its variant where the instances have just one.
function heading(column, instances, columns) {
  const names = new Set(instances.map(instance => cellOf(instance, column).variant).filter(Boolean));
  return names.size === 1 && !columns.some(({title}) => names.has(title)) ? [...names][0] : column.title;
}

function holm(values) {
  const adjusted = [];
  let most = 0;
  d3.sort(d3.range(values.length), i => values[i]).forEach((i, step) => {
    adjusted[i] = most = Math.min(1, Math.max(most, values[i] * (values.length - step)));
  });
  return adjusted;
}

// A row of a table: each column's cell, with its verdict against the baseline and whether it is best.
function standings(instance, columns) {
  const cells = columns.map(column => ({...cellOf(instance, column)}));
  const [least, most] = d3.extent(cells, cell => cell.merit), tested = cells.filter(cell => cell.test);
  const [p, floor] = ["p", "least"].map(name => tested.map(({test}) => test[name])).map(each => data.holm ? holm(each) : each);
  tested.forEach((cell, i) => {
    cell.p = p[i];
    cell.verdict = floor[i] >= data.alpha ? "untested" : p[i] >= data.alpha ? "tie" : cell.test.a > 0.5 ? "win" : "loss";
  });
  for (const cell of cells) cell.isBest = least < most && cell.merit === most;
  return cells;
}

// 1 is the greatest, and equal values share their mean rank.
const ranksOf = values => values.map(value => 0.5 + d3.sum(values, other => other > value ? 1 : other === value ? 0.5 : 0));
const meansOf = rows => d3.transpose(rows).map(each => d3.mean(each));

// How many columns are significantly better than each; null if some pair cannot be tested.
function performanceScores(instance, columns) {
  const k = data.columns.length, scores = columns.map(() => 0);
  for (const [i, {place: a}] of columns.entries()) {
    for (const [j, {place: b}] of columns.entries()) {
      const mark = a < b && instance.duels[a * (2 * k - a - 3) / 2 + b - 1];
      if (mark === "?") return null;
      scores[j] += mark === "+";
      scores[i] += mark === "−";
    }
  }
  return scores;
}

function largestBlock(instances, columns) {
  const own = column => instances.filter(instance => has(instance, column));
  const order = d3.sort(columns, column => !(column === baseline && own(column).length), column => -own(column).length);
  let shared = own(order[0]), best = {size: -1};
  for (let count = 2; count <= order.length; count++) {
    shared = shared.filter(instance => has(instance, order[count - 1]));
    if (count * shared.length >= best.size) best = {size: count * shared.length, count};
  }
  return columns.filter(column => order.indexOf(column) < best.count);
}

function ranking(instances, offered, ranksAll) {
  const block = largestBlock(instances, offered);
  const columns = offered.filter(column => block.includes(column) || (ranksAll && instances.some(instance => has(instance, column))));
  const complete = instances.filter(instance => columns.every(column => has(instance, column)));
  const scored = complete.map(instance => ({m: instance.m, scores: performanceScores(instance, columns)})).filter(({scores}) => scores);
  const ranks = complete.map(instance => ranksOf(columns.map(column => cellOf(instance, column).merit)));
  return {
    instances, columns, complete, scored,
    sparse: offered.filter(column => !block.includes(column)),
    scores: meansOf(scored.map(({scores}) => scores)),
    byCount: d3.sort(d3.rollups(scored, some => meansOf(some.map(({scores}) => scores)), ({m}) => m), ([m]) => m),
    ranks: meansOf(ranks),
    test: ranks.length > 1 ? friedman(ranks) : null,
  };
}

function friedman(ranks) {
  const n = ranks.length, k = ranks[0].length, centred = ranks.map(row => row.map(rank => rank - (k + 1) / 2));
  const squares = rows => rows[0].reduce((total, _, j) => total + rows.reduce((sum, row) => sum + row[j], 0) ** 2, 0);
  const observed = squares(centred), variation = d3.sum(centred.flat(), x => x * x) || 1;
  const p = n < data.fewInstances ? shareAtLeast(observed, centred, squares) : chiSquaredTail((k - 1) * observed / variation, k - 1);
  return {n, p, difference: data.quantiles[k] * Math.sqrt(k * (k + 1) / (6 * n))};
}

// Of all the ways to shuffle each row or, as in SciPy, of 9,999 random ones where there are more.
function shareAtLeast(observed, rows, statistic) {
  const ways = d3.range(1, rows[0].length + 1).reduce((a, b) => a * b) ** rows.length, isExact = ways <= 9999;
  const random = d3.randomLcg(0.5), draws = Math.min(ways, 9999);
  let count = 0;
  for (let draw = 0; draw < draws; draw++) {
    let digits = draw;
    const shuffled = rows.map(([...row]) => {
      for (let size = row.length; size > 1; digits = Math.floor(digits / size--)) {
        const pick = isExact ? digits % size : Math.floor(size * random());
        [row[pick], row[size - 1]] = [row[size - 1], row[pick]];
      }
      return row;
    });
    count += statistic(shuffled) >= observed;
  }
  return isExact ? count / draws : (count + 1) / (draws + 1);
}

// By the series of the incomplete gamma function. Far out in the tail it is 0.
function chiSquaredTail(x, freedom) {
  if (x > 500 + 2 * freedom) return 0;
  let logGamma = freedom % 2 ? Math.log(Math.PI) / 2 : 0;
  for (let a = freedom / 2; a > 0; a--) logGamma += Math.log(a);
  let term = Math.exp(freedom / 2 * Math.log(x / 2) - x / 2 - logGamma), below = 0;
  for (let a = freedom / 2 + 1; term > 1e-17 * below; a++) [below, term] = [below + term, term * x / 2 / a];
  return Math.max(1 - below, 0);
}

// The longest ranges of mean ranks within which no two differ significantly.
function cliques(ranks, {p, difference}) {
  const sorted = d3.sort(ranks), found = [];
  sorted.forEach((rank, first) => {
    const last = d3.bisectLeft(sorted, rank + (p < data.alpha ? difference : Infinity)) - 1;
    if (last > first && !(last <= found.at(-1)?.[1])) found.push([first, last]);
  });
  return found.map(ends => ends.map(place => sorted[place]));
}
