// Pointing at a plot reads its values, and dragging across it chooses a span to show.

const FEWEST_PIXELS = 8;
let drag = null;

function timeAt(plot, x) {
  const box = plot.getBoundingClientRect(), { from, to, left, width } = plot.dataset;
  const share = Math.min(Math.max(((x - box.left) / box.width - left) / width, 0), 1);
  return Math.round(+from + share * (to - from));
}

function read(figure, time) {
  const [times, observed, expected] = JSON.parse(figure.dataset.points ?? "[[]]");
  const near = times.reduce((best, t, i) => (Math.abs(t - time) < Math.abs(times[best] - time) ? i : best), 0);
  const spell = (value) => (value === null ? "no value" : +value.toPrecision(6));
  const values = times.length ? ` · observed ${spell(observed[near])} · expected ${spell(expected[near])}` : "";
  return new Date(times[near] ?? time).toLocaleString() + values;
}

function mark(plot, from, to, text) {
  const box = plot.getBoundingClientRect(), marker = document.querySelector("#marker");
  const [left, right] = [from, to].map((x) => Math.min(Math.max(x, box.left), box.right)).sort((a, b) => a - b);
  Object.assign(marker.style, { left: `${left}px`, width: `${right - left}px`, top: `${box.top}px`, height: `${box.height}px` });
  Object.assign(marker, { hidden: false, className: left > box.left + box.width / 2 ? "flipped" : "" });
  marker.firstChild.textContent = text;
}

document.addEventListener("pointerdown", (press) => {
  const plot = press.target.closest(".zoomable .plot");
  drag = plot && press.button === 0 ? { plot, x: press.clientX } : null;
});

document.addEventListener("pointermove", (move) => {
  const plot = drag?.plot ?? move.target.closest?.(".zoomable .plot");
  if (!plot) return (document.querySelector("#marker").hidden = true);
  mark(plot, drag?.x ?? move.clientX, move.clientX, read(plot.closest(".zoomable"), timeAt(plot, move.clientX)));
});

document.addEventListener("pointerup", (release) => {
  if (drag && Math.abs(release.clientX - drag.x) >= FEWEST_PIXELS) {
    const times = [drag.x, release.clientX].map((x) => timeAt(drag.plot, x)).sort((a, b) => a - b);
    const address = new URL(location);
    address.searchParams.delete("last");
    ["from", "to"].forEach((name, i) => address.searchParams.set(name, new Date(times[i]).toISOString()));
    location.assign(address);
  }
  drag = null;
});

for (const ending of ["pointercancel", "scroll"]) {
  document.addEventListener(ending, () => ([drag, document.querySelector("#marker").hidden] = [null, true]));
}
