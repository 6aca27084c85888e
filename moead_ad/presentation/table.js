// The table of the designs that pass the filters. Of a large one, only the rows in view exist.

const ROW_HEIGHT = 24, SPARE_ROWS = 20, SMALL_TABLE = 3000; // pixels as in page.css, rows, and cells

function designTable(shownColumns, onSort, onHover, onPin) {
  const frame = d3.select("#table"), node = frame.node(), body = frame.select("tbody");
  const index = {name: "row", short: "row", values: allRows, text: row => (row === data.compromise ? "★ " : "") + row};
  const all = [index, ...shownColumns], kind = column => column.words ? "words" : null;
  const sample = [...d3.range(0, allRows.length, Math.ceil(allRows.length / 200)), data.compromise ?? []].flat();
  const headings = frame.select("thead tr").html("").selectAll().data(all).join("th").attr("class", kind).attr("scope", "col")
    .style("min-width", column => `${2.5 + (d3.max(sample, row => column.text(row).length) ?? 0)}ch`);
  headings.append("button").text(column => column.short).attr("title", column => column.name)
    .on("click", (_, column) => onSort(column.values));

  let rows = [], marked = [];
  const headHeight = () => frame.select("thead").node().offsetHeight;
  const rowsInView = () => Math.floor((node.clientHeight - headHeight()) / ROW_HEIGHT);
  const mark = () => body.selectAll("tr").attr("class", row => marked.find(([, other]) => other === row)?.[0]);

  function draw() {
    const spare = rows.length * all.length <= SMALL_TABLE ? rows.length : SPARE_ROWS;
    const first = Math.max(0, Math.floor(node.scrollTop / ROW_HEIGHT) - spare);
    frame.select("div").style("padding-top", `${first * ROW_HEIGHT}px`);
    body.selectAll("tr").data(rows.slice(first, first + rowsInView() + 2 * spare), row => row).join(enter => {
      const added = enter.append("tr").on("pointerenter", (_, row) => onHover(row)).on("click", (_, row) => onPin(row));
      for (const column of all) {
        const cells = added.append("td").attr("class", kind(column)).text(column.text);
        if (column.words) cells.attr("title", row => column.words[column.values[row]]);
      }
      return added;
    });
    mark();
  }

  function reveal(row) {
    const place = rows.indexOf(row);
    if (place < 0) return;
    node.scrollTop = Math.min(Math.max(node.scrollTop, (place + 1 - rowsInView()) * ROW_HEIGHT), place * ROW_HEIGHT);
    draw();
  }

  body.html("");
  frame.on("pointerleave", () => onHover(null)).on("scroll", draw).on("keydown", event => {
    const steps = {ArrowDown: 1, ArrowUp: -1, PageDown: rowsInView(), PageUp: -rowsInView(), End: Infinity, Home: -Infinity};
    if (!(event.key in steps) || !rows.length) return;
    event.preventDefault();
    const place = rows.indexOf(marked.find(([kind]) => kind === "pinned")?.[1]) + steps[event.key];
    const row = rows[Math.min(Math.max(place, 0), rows.length - 1)];
    onPin(row);
    reveal(row);
  });

  return {
    show(sorted, order) {
      headings.attr("aria-sort", column => column.values !== order.values ? null : order.sign > 0 ? "ascending" : "descending");
      rows = sorted;
      frame.select("div").style("height", `${headHeight() + rows.length * ROW_HEIGHT}px`);
      node.scrollTop = 0;
      draw();
    },
    mark(now) {
      marked = now;
      mark();
    },
    reveal,
  };
}
