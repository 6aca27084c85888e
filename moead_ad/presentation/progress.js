// How the front improved, and the reloading of a page whose search is still running.

const RELOAD_SECONDS = 10, QUIET_SECONDS = 3;

function drawProgress(points) {
  const {width, height, svg} = layers("#progress"), left = 50, bottom = height - 34;
  const x = d3.scaleLinear([0, points.at(-1)[0]], [left, width - 24]);
  const y = d3.scaleLinear(d3.extent([0.98, ...points.map(([, share]) => share)]), [bottom - 4, 8]);
  svg.append("g").attr("transform", `translate(0,${bottom})`).call(d3.axisBottom(x).ticks(width / 110, ",d").tickSizeOuter(0));
  svg.append("g").attr("transform", `translate(${left})`).call(d3.axisLeft(y).ticks(4, "~%").tickSizeOuter(0));
  svg.append("text").attr("class", "name").attr("x", (left + width) / 2).attr("y", height - 4).text("evaluations");
  svg.append("path").attr("class", "line").attr("d", d3.line(([count]) => x(count), ([, share]) => y(share))(points));
  svg.selectAll().data(points).join("circle").attr("r", 2.2).attr("cx", ([count]) => x(count)).attr("cy", ([, share]) => y(share))
    .append("title").text(([count, share]) => `${d3.format(".2%")(share)} after ${d3.format(",")(count)} evaluations`);
}

// It waits while the reader is busy. The address holds the view, which so outlasts the reload.
function keepCurrent(writtenAt) {
  const loadedAt = Date.now(), box = document.querySelector("#live input"), written = new Date(1000 * writtenAt);
  let busyAt = 0;
  for (const type of ["pointerdown", "pointermove", "keydown", "scroll"]) addEventListener(type, () => busyAt = Date.now(), true);
  const minutes = Math.floor((loadedAt - written) / 60_000), isOld = minutes >= 5;
  d3.select("#live").classed("warning", isOld).select("span").text(isOld
    ? `This is the front of ${written.toLocaleString()}, ${minutes} minutes ago. The search is on slow evaluations, or was killed.`
    : `The search is still running. This is its front at ${written.toLocaleTimeString()}.`);
  setInterval(() => {
    const input = document.querySelector("[type=text]:focus"), isTyping = input && input.value !== `${input.inForce ?? ""}`;
    const isBusy = isTyping || Date.now() - busyAt < 1000 * QUIET_SECONDS || document.querySelector("details[open], :active");
    if (box.checked && !isBusy && Date.now() - loadedAt >= 1000 * RELOAD_SECONDS) location.reload();
  }, 1000);
}
