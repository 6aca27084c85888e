// The filters, which hold values and not places, so that what a filter says is what it keeps.
// That of words has the indices of the `kept` ones. That of numbers has its `ends`, null where it is
// open. Either keeps the designs at "none" only if its `none` is true.

const filters = new Map(); // by column

function keeps(column, {kept, ends, none}, row) {
  const value = column.values[row];
  if (value === null && none) return true;
  if (kept) return kept.includes(value);
  const number = value ?? INFINITIES[column.exact[row]];
  return number >= (ends[0] ?? -Infinity) && number <= (ends[1] ?? Infinity);
}

function wholeFilter(column) {
  return {...column.words ? {kept: d3.range(column.words.length)} : {ends: [null, null]}, none: column.floor < 0};
}

// From a drag. The ends are rounded as they are shown.
function filterBetween(column, places) {
  const [low, high] = d3.extent(places), none = column.floor < 0 && low <= MISSING && MISSING <= high;
  if (column.words) return {kept: d3.range(column.words.length).filter(i => low <= column.scale(i) && column.scale(i) <= high), none};
  const [least, most] = column.scale.domain();
  const valueAt = place => least < most ? column.scale.invert(place) : least + (place - 0.5) * (Math.abs(least) || 1);
  const ends = column.isWhole ? [Math.ceil(valueAt(low)), Math.floor(valueAt(high))] : [low, high].map(valueAt);
  return {ends: ends.map(end => Number(column.format(end))), none};
}

// The places that a filter covers on its axis; null if they do not lie together.
function span(column, {kept, ends, none}) {
  let low, high;
  if (kept) {
    const [first, last] = d3.extent(kept);
    if (last - first + 1 !== kept.length) return null;
    [low, high] = [first - 0.4, last + 0.4].map(column.scale);
  } else {
    const place = end => column.isLog && end <= 0 ? -Infinity : column.scale(end);
    [low, high] = [ends[0] === null ? -Infinity : place(ends[0]), ends[1] === null ? Infinity : place(ends[1])];
  }
  if (column.floor < 0) low = none && low <= 0.1 ? Math.min(low, 1.2 * MISSING) : Math.max(low, MISSING / 2);
  return low < high ? [Math.max(low, -1), Math.min(high, 2)] : null;
}

// A chip for each filter, with its ends to type or its words to tick.
function drawFilters(onFilter) {
  const change = (column, changes) => onFilter([[column, {...filters.get(column), ...changes}]]);
  const chips = d3.select("#filters").selectAll(".filter").data(filters.keys(), column => columns.indexOf(column)).join(enter => {
    const chip = enter.append("span").attr("class", "filter").attr("role", "group").attr("aria-label", column => `Filter on ${column.name}`);
    const box = (labels, kind) => labels.append("input").lower().attr("type", "checkbox").attr("class", kind);
    chip.append("b").text(column => column.short);
    chip.filter(column => !column.words).selectAll().data(column => [[column, 0], [column, 1]]).join("input")
      .attr("type", "text").attr("placeholder", ([, end]) => end ? "greatest" : "least")
      .attr("aria-label", ([column, end]) => `${end ? "greatest" : "least"} ${column.name}`).on("change", typed);
    const words = chip.selectAll().data(column => (column.words ?? []).map((_, index) => [column, index])).join("label");
    box(words.text(([column, index]) => ` ${column.cellWords[index]}`), "word").on("change", ({target}, [column, index]) =>
      change(column, {kept: filters.get(column).kept.filter(other => other !== index).concat(target.checked ? [index] : [])}));
    box(chip.filter(column => column.floor < 0).append("label").text(" none"), "none")
      .on("change", ({target}, column) => change(column, {none: target.checked}));
    chip.append("button").text("×").attr("aria-label", column => `Clear the filter on ${column.name}`).on("click", (_, column) => {
      document.getElementById("add").focus();
      onFilter([[column, null]]);
    });
    chip.append("span").attr("role", "alert");
    return chip;
  });
  chips.selectAll(".word").property("checked", ([column, index]) => filters.get(column).kept.includes(index));
  chips.selectAll(".none").property("checked", column => filters.get(column).none);
  // What is being typed, or was refused, stays in its box until that end changes.
  chips.selectAll("[type=text]").each(function ([column, end]) {
    const value = filters.get(column).ends[end];
    if (value !== this.inForce) Object.assign(this, {inForce: value, value: value ?? "", ariaInvalid: null});
  });
  chips.select("[role=alert]").text(function (column) {
    const refused = this.parentNode.querySelector("[aria-invalid]"), {ends} = filters.get(column);
    if (refused) return `“${refused.value}” is not a number such as 150.5, so this end is still ${refused.inForce ?? "open"}.`;
    return ends && !ends.includes(null) && ends[0] > ends[1] ? "The least is above the greatest, so no number passes." : "";
  });

  // A comma could be a decimal mark or stand between thousands, so it is refused.
  function typed(_, [column, end]) {
    const text = this.value.trim().replace("−", "-"), ends = [...filters.get(column).ends];
    const isNumber = NUMBER.test(text) && Number.isFinite(Number(text));
    this.ariaInvalid = isNumber || !text ? null : "true";
    ends[end] = isNumber ? Number(text) : null;
    change(column, this.ariaInvalid ? {} : {ends, none: filters.get(column).none && !isNumber});
  }
}
