// The table of the designs that pass the filters. It grows as it is scrolled.

function designTable(shownColumns, onSort, onHover, onPin) {
  const frame = d3.select("#table"), body = frame.select("tbody");
  const index = {name: "row", values: allRows, text: row => (row === data.compromise ? "★ " : "") + row};
  const all = [index, ...shownColumns], rowsAPart = Math.max(40, Math.floor(2500 / all.length));
  const kind = column => column.words ? "words" : null;
  const headings = frame.select("thead tr").html("").selectAll().data(all).join("th").attr("class", kind);
  headings.append("button").text(column => column.name).attr("title", column => column.name)
    .on("click", (_, column) => onSort(column.values));

  let rows = [], count = 0, marked = [];
  const mark = () => body.selectAll("tr").attr("class", row => marked.find(([, other]) => other === row)?.[0]);
  function extend(least) {
    const stop = Math.max(count + rowsAPart, least);
    const added = body.selectAll().data(rows.slice(count, stop)).join("tr");
    added.on("pointerenter", (_, row) => onHover(row)).on("click", (_, row) => onPin(row));
    for (const column of all) {
      const cells = added.append("td").attr("class", kind(column)).text(column.text);
      if (column.words) cells.attr("title", column.text);
    }
    count = stop;
    mark();
  }
  frame.on("pointerleave", () => onHover(null)).on("scroll", function () {
    if (count < rows.length && this.scrollTop + 2 * this.clientHeight > this.scrollHeight) extend(0);
  });

  return {
    show(sorted, order) {
      headings.attr("aria-sort", column => column.values !== order.values ? null : order.sign > 0 ? "ascending" : "descending");
      [rows, count] = [sorted, 0];
      body.html("");
      frame.node().scrollTop = 0;
      extend(0);
    },
    mark(now) {
      marked = now;
      mark();
    },
    reveal(row) {
      if (rows.indexOf(row) >= count) extend(rows.indexOf(row) + 10);
      const found = body.selectAll("tr").filter(other => other === row).node();
      if (found) frame.node().scrollTop = found.offsetTop - frame.node().clientHeight / 2;
    },
  };
}
