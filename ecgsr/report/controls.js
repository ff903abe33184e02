// Moves and zooms the view.

const clamp = (value, low, high) => Math.min(high, Math.max(low, value));

function show(start, span = view.span) {
  view.span = clamp(span, Math.min(duration, 20 / report.fs), duration);
  view.start = clamp(start, 0, duration - view.span);
  draw();
}

function zoom(factor, about = 0.5) {
  const span = clamp(view.span * factor, Math.min(duration, 20 / report.fs), duration);
  show(view.start + (view.span - span) * about, span);
}

// One screen on, or, from the end of an excerpt, to the next one.
function turn(direction) {
  const [from, to] = [view.start, view.start + view.span];
  const margin = view.span / 100;
  const target =
    direction > 0 ? excerpts.find((each) => each.stop > to + margin) : excerpts.findLast((each) => each.start < from - margin);
  const start = from + direction * view.span;
  if (!target || !visibleExcerpt()) return target ? show(target.start, usualSpan) : show(start);
  show(clamp(start, target.start, Math.max(target.start, target.stop - view.span)));
}

function goTo(seconds) {
  const distance = (each) => Math.max(each.start - seconds, seconds - each.stop, 0);
  const nearest = excerpts.reduce((best, each) => (distance(each) < distance(best) ? each : best));
  const span = view.span < duration && visibleExcerpt() ? view.span : usualSpan;
  show(clamp(seconds - span / 2, nearest.start, Math.max(nearest.start, nearest.stop - span)), span);
}

function showStretch({ start, stop }) {
  const [from, to] = [Number(start), Number(stop)];
  const isKept = excerpts.some((each) => each.start < to && from < each.stop);
  const span = Math.max(usualSpan, 1.2 * (to - from), isKept ? 0 : (40 * report.bin) / report.fs);
  show((from + to - span) / 2, span);
  scrollTo(0, 0);
}

function changeGain(factor) {
  view.gain *= factor;
  draw();
}

// Start with the usual trace filling its lane; for a strip of ECG, on paper whose squares are square.
const traces = byId("traces");
const across = (event) => (event.clientX - traces.getBoundingClientRect().left) / traces.clientWidth;
const amplitude = quantile(amplitudes.filter(Boolean), 0.7) || 1;
// An action potential, of 5 to 30 mV, would run off ECG paper.
const isStrip = report.unit === "mV" && duration >= 3 && amplitude < 4;
view.gain = (isStrip ? 110 : 170) / amplitude;
const usualSpan = Math.min(duration, isStrip ? clamp(traces.clientWidth / (2.5 * view.gain), 3, 10) : 3);
if (isStrip) view.gain = traces.clientWidth / usualSpan / 2.5;

report.leads.forEach((lead, row) => byId("row").add(new Option(lead, row)));
byId("overlay").checked = report.leads.length > 2 || duration < 3;
byId("band-legend").hidden = !report.hasStd;

byId("previous").onclick = () => turn(-1);
byId("next").onclick = () => turn(1);
byId("zoom-in").onclick = () => zoom(0.5);
byId("zoom-out").onclick = () => zoom(2);
byId("whole").onclick = () => show(0, duration);
byId("gain-up").onclick = () => changeGain(Math.SQRT2);
byId("gain-down").onclick = () => changeGain(Math.SQRT1_2);
byId("overview").onclick = (event) => goTo(across(event) * duration);
for (const id of ["row", "overlay", "removed"]) byId(id).onchange = draw;
for (const button of document.querySelectorAll("[data-start]")) button.onclick = () => showStretch(button.dataset);

traces.onpointerdown = (event) => {
  const held = view.start + across(event) * view.span;
  traces.setPointerCapture(event.pointerId);
  traces.onpointermove = (moved) => show(held - across(moved) * view.span);
};
traces.onlostpointercapture = () => (traces.onpointermove = null);
traces.ondblclick = (event) => zoom(0.5, across(event));
traces.onwheel = (event) => {
  if (!event.ctrlKey && !event.metaKey) return;
  event.preventDefault();
  zoom(Math.exp(clamp(event.deltaY, -40, 40) / 100), across(event));
};
onkeydown = (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey || event.target === byId("row")) return;
  const button = { ArrowLeft: "previous", ArrowRight: "next", "+": "zoom-in", "-": "zoom-out" }[event.key];
  if (button) byId(button).click();
};
onresize = draw;
show(0, usualSpan);
