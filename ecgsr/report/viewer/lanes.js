// Draws the traces in lanes on ECG paper, with the grades, the findings and the calipers.

const INK = { before: "#7d8590", after: "#10233f", removed: "#8a4fb0", band: "#2878e64d", mark: "#0b5cad", calipers: "#0a7a4b" };
// In pixels: the time axis, the line of labels under it, the space around a trace, and the lowest lane.
const [AXIS, LABELS, MARGIN, LEAST_LANE] = [18, 18, 8, 44];
const labelled = tables.filter((table) => table.haveLabels);
const headHeight = AXIS + LABELS * labelled.length;
// {lane, ends: [{time, value}, {time, value}]}
let calipers = null;

function prepare(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  [canvas.width, canvas.height] = [Math.round(width * devicePixelRatio), Math.round(height * devicePixelRatio)];
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "12px system-ui, sans-serif";
  return [pen, width, height];
}

function box(pen, colour, ...place) {
  pen.fillStyle = colour;
  pen.fillRect(...place);
}

function tag(pen, text, x, top, colour = "#1c2430", ground = "#ffffffd9") {
  box(pen, ground, x, top, pen.measureText(text).width + 8, 16);
  pen.fillStyle = colour;
  pen.fillText(text, x + 4, top + 12);
}

const xOf = (seconds) => ((seconds - shown.start) / shown.span) * shown.width;

// Each lane has `traces` by name, and the range that they need.
function makeLanes() {
  const [before, after, removed] = report.labels;
  return [...shown.samples.byLead].flatMap(([lead, samples]) => {
    const lane = (label, traces) => {
      const ranges = Object.values(traces).map(extremes);
      const [low, high] = [Math.min(...ranges.map(([each]) => each)), Math.max(...ranges.map(([, each]) => each))];
      return { lead, label: report.leads[lead] + label, traces, low, high, samples };
    };
    if (!samples.after) return [lane("", { after: samples.before })];
    const difference = samples.before.map((value, i) => value - samples.after[i]);
    // An overlaid input is moved to the output's level, since an electrode's offset would put it out of sight.
    const offset = quantile(difference, 0.5);
    const main = byId("overlay").checked
      ? [lane("", { before: samples.before.map((value) => value - offset), after: samples.after })]
      : [lane(` · ${before}`, { before: samples.before }), lane(` · ${after}`, { after: samples.after })];
    return byId("removed").checked ? [...main, lane(` · ${removed}`, { removed: difference })] : main;
  });
}

// One gain for all lanes, in pixels a unit: that of square squares if they fit, and else less, in steps.
function fittingGain(lanes, room) {
  const height = (lane) => lane.high - lane.low;
  const usual = report.traces.usualHeight;
  const isEcg = !report.span && usual > 0.1;
  const square = (shown.width / usualSpan() / 2.5) * (lanes.length > 4 ? 1 : 2);
  let gain = isEcg ? square * Math.max(1, 2 ** Math.round(Math.log2(usualSpan() / shown.span))) : (2 * room) / usual;
  const needed = () => lanes.reduce((sum, lane) => sum + Math.max(LEAST_LANE, height(lane) * gain + 2 * MARGIN), 0);
  // Many leads scroll rather than shrink to nothing.
  const least = lanes.length > 4 ? 40 / usual : 0;
  for (let step = 0; step < 200 && needed() > room && gain > least; step++) gain /= 2 ** 0.25;
  return gain;
}

function placeLanes(room) {
  const lanes = makeLanes();
  const gain = fittingGain(lanes, Math.max(room, 3 * LEAST_LANE)) * view.gain;
  const heights = lanes.map((lane) => clamp((lane.high - lane.low) * gain + 2 * MARGIN, LEAST_LANE, Math.max(room, LEAST_LANE)));
  const spare = Math.max(0, room - heights.reduce((sum, each) => sum + each, 0)) / lanes.length;
  let top = headHeight;
  lanes.forEach((lane, i) => {
    const fits = (lane.high - lane.low) * gain <= heights[i];
    // A trace that does not fit is placed by its bulk, not by a transient.
    const centre = fits ? (lane.low + lane.high) / 2 : quantile(Object.values(lane.traces).at(-1), 0.5);
    Object.assign(lane, { top, height: Math.floor(heights[i] + spare), centre });
    top += lane.height;
  });
  return { lanes, gain, bottom: top };
}

const yOf = (lane, value) => lane.top + lane.height / 2 - (value - lane.centre) * shown.gain;

// Calls `visit(x, least, most)` for each sample or, where they crowd, for each pixel. Both are NaN in a gap.
function eachColumn(values, visit) {
  const stride = Math.max(1, Math.floor(values.length / (devicePixelRatio * shown.width)));
  for (let i = 0; i < values.length; i += stride) {
    let [least, most] = [NaN, NaN];
    for (let j = i; j < Math.min(i + stride, values.length); j++) {
      if (Number.isNaN(least) || values[j] < least) least = values[j];
      if (Number.isNaN(most) || values[j] > most) most = values[j];
    }
    visit(xOf((shown.samples.first + i + (stride - 1) / 2) / report.fs), least, most);
  }
}

function drawTrace(pen, lane, name) {
  pen.beginPath();
  let previous = NaN;
  eachColumn(lane.traces[name], (x, low, high) => {
    const [near, far] = Math.abs(previous - low) < Math.abs(previous - high) ? [low, high] : [high, low];
    pen[Number.isNaN(previous) ? "moveTo" : "lineTo"](x, yOf(lane, near));
    if (far !== near) pen.lineTo(x, yOf(lane, far));
    previous = far;
  });
  Object.assign(pen, { strokeStyle: INK[name], lineWidth: name === "after" ? 1.3 : 1, lineJoin: "bevel" }).stroke();
}

function drawBand(pen, lane) {
  const { after, std } = lane.samples;
  const [lows, highs] = [[], []];
  eachColumn(after.map((value, i) => value - report.band.sds * std[i]), (x, low) => lows.push([x, yOf(lane, low)]));
  eachColumn(after.map((value, i) => value + report.band.sds * std[i]), (x, _, high) => highs.push([x, yOf(lane, high)]));
  pen.beginPath();
  for (let first = 0, i = 0; i <= lows.length; i++) {
    if (Number.isFinite(lows[i]?.[1])) continue;
    [...highs.slice(first, i), ...lows.slice(first, i).reverse()].forEach((point, j) => pen[j ? "lineTo" : "moveTo"](...point));
    first = i + 1;
  }
  Object.assign(pen, { fillStyle: INK.band }).fill();
}

// Shades a stretch of a lane, and names it where there is room.
function shade(pen, lane, start, stop, colour, name, line = 0) {
  const left = Math.max(0, xOf(start));
  const width = Math.max(1, Math.min(shown.width, xOf(stop)) - left);
  box(pen, colour + (name === "untrusted" ? "40" : "1c"), left, lane.top, width, lane.height);
  box(pen, colour, left, lane.top + lane.height - 6 - 18 * line, width, 3);
  pen.fillStyle = "#3b4452";
  if (pen.measureText(name).width + 6 < width) pen.fillText(name, left + 3, lane.top + lane.height - 10 - 18 * line);
}

function drawGrades(pen, lane) {
  const { quality, before } = lane.samples;
  const grade = (i) => (Number.isNaN(before[i]) ? "gap" : ["untrusted", "QRS only"][quality[i]]);
  const time = (i) => (shown.samples.first + i - 0.5) / report.fs;
  for (let first = 0, i = 1; i <= quality.length; i++) {
    if (i < quality.length && grade(i) === grade(first)) continue;
    if (grade(first)) shade(pen, lane, time(first), time(i), colours.get(grade(first)), grade(first));
    first = i;
  }
}

// ECG paper's large square, 0.2 s by 0.5 mV, wherever that can be seen; otherwise another round size.
function gridSteps() {
  const time = shown.span < 0.3 ? 0.04 : [0.2, 1, 5, 30, 60].find((step) => (step / shown.span) * shown.width >= 12 || step === 60);
  const isPaper = report.unit === "mV" && shown.gain * 0.5 >= 10 && shown.gain * 0.5 <= 200;
  const decade = 10 ** Math.floor(Math.log10(24 / shown.gain));
  return [time, isPaper ? 0.5 : [1, 2, 5, 10].find((factor) => factor * decade * shown.gain >= 23) * decade];
}

function drawGrid(pen, lane) {
  const [time, level] = gridSteps();
  const offset = byClock() * startOfDay;
  for (const [parts, colour] of [[5, "#fbe9e9"], [1, "#f0bcbc"]]) {
    const [across, down] = [(time / parts / shown.span) * shown.width, (level / parts) * shown.gain];
    for (let x = xOf(-offset) % across; x < shown.width && across > 3.5; x += across) box(pen, colour, Math.round(x), lane.top, 1, lane.height);
    for (let y = (yOf(lane, 0) - lane.top) % down; y < lane.height && down > 3.5; y += down) box(pen, colour, 0, Math.round(lane.top + y), shown.width, 1);
  }
}

function drawLane(pen, lane) {
  pen.save();
  pen.beginPath();
  pen.rect(0, lane.top, shown.width, lane.height - 2);
  pen.clip();
  drawGrid(pen, lane);
  if (lane.traces.after && has("quality")) drawGrades(pen, lane);
  for (const row of shown.rows.filter((each) => each.leads?.includes(lane.lead) ?? true)) {
    const { areStretches, areGrades, kinds } = row.table;
    const name = lane.traces.after ? kinds[row.kind] : "";
    if (areStretches && !areGrades && !isUsual(row)) shade(pen, lane, row.start, row.stop, colourOf(row), name, Number(has("quality")));
    if (!areStretches && !isUsual(row) && isMarked(row.table)) box(pen, `${colourOf(row)}30`, xOf(row.start) - 5, lane.top, 10, lane.height);
    if (isChosen(row)) {
      const spread = areStretches ? 0 : 9;
      Object.assign(pen, { strokeStyle: INK.mark, lineWidth: 1.5 });
      const [left, right] = [Math.max(-9, xOf(row.start) - spread), Math.min(shown.width + 9, xOf(row.stop) + spread)];
      pen.strokeRect(left, lane.top + 1, right - left, lane.height - 4);
    }
  }
  if (lane.traces.after && has("std")) drawBand(pen, lane);
  tag(pen, lane.label, 0, lane.top);
  for (const name of Object.keys(lane.traces)) drawTrace(pen, lane, name);
  pen.restore();
}

// The time axis and the labels, which stay while the lanes scroll.
function drawHead(pen) {
  box(pen, "#fff", 0, 0, shown.width, headHeight);
  for (const [x, text] of timeTicks(shown.start, shown.span, shown.width)) {
    box(pen, "#57606a", Math.round(x), 3, 1, AXIS - 3);
    if (x + 4 + pen.measureText(text).width < shown.width) pen.fillText(text, x + 4, AXIS - 5);
  }
  pen.font = "bold 12px system-ui, sans-serif";
  labelled.forEach((table, line) => {
    const taken = [];
    // Where labels crowd, the chosen one and the unusual ones come first.
    const rank = (row) => (isChosen(row) ? 0 : isUsual(row) ? 2 : 1);
    for (const row of shown.rows.filter((each) => each.table === table && each.label).sort((a, b) => rank(a) - rank(b))) {
      const text = row.label + (row.edit ? "*" : "");
      const width = pen.measureText(text).width + 8;
      const left = xOf(row.start) - (table.areStretches ? 0 : width / 2);
      if (taken.some(([from, to]) => left < to && left + width > from)) continue;
      taken.push([left, left + width]);
      tag(pen, text, left, AXIS + 1 + line * LABELS, ...(isChosen(row) ? ["#fff", INK.mark] : [colourOf(row), "#fff"]));
    }
  });
}

function drawCalipers(pen) {
  const lane = shown.lanes.find((each) => each.label === calipers?.lane.label && each.lead === calipers.lane.lead);
  byId("measured").textContent = "";
  if (!lane) return;
  calipers.lane = lane;
  const [from, to] = calipers.ends;
  const [[x0, y0], [x1, y1]] = calipers.ends.map((end) => [xOf(end.time), yOf(lane, end.value)]);
  for (const [x, y] of [[x0, y0], [x1, y1]]) {
    box(pen, INK.calipers, x - 0.5, lane.top, 1, lane.height);
    box(pen, INK.calipers, Math.min(x0, x1) - 12, y - 0.5, Math.abs(x1 - x0) + 24, 1);
    box(pen, INK.calipers, x - 3, y - 3, 6, 6);
  }
  const ms = 1000 * Math.abs(to.time - from.time);
  const decimals = clamp(Math.ceil(Math.log10(shown.gain)), 0, 9);
  const rate = ms >= 200 && ms <= 3000 ? ` (${Math.round(60000 / ms)} /min)` : "";
  byId("measured").textContent = `${ms.toFixed(0)} ms${rate} · ${(to.value - from.value).toFixed(decimals)} ${report.unit}`;
}

function drawLanes() {
  const scroller = byId("scroller");
  shown.width = scroller.clientWidth;
  Object.assign(shown, placeLanes(scroller.clientHeight - headHeight));
  byId("spacer").style.height = `${Math.max(0, shown.bottom - scroller.clientHeight)}px`;
  const [pen, width, height] = prepare(byId("traces"));
  shown.width = width;
  pen.save();
  pen.translate(0, -scroller.scrollTop);
  const isInSight = (lane) => lane.top + lane.height > scroller.scrollTop && lane.top < scroller.scrollTop + height;
  for (const lane of shown.lanes.filter(isInSight)) drawLane(pen, lane);
  if (!view.chosen && view.time > 0) box(pen, `${INK.mark}99`, Math.min(width - 1, Math.round(xOf(view.time))), 0, 1, shown.bottom);
  drawCalipers(pen);
  pen.restore();
  drawHead(pen);
  const [time, level] = gridSteps();
  const ends = [shown.start, shown.start + shown.span].map((each) => timeText(each, shown.span < 3 ? 2 : 1));
  byId("position").textContent = ends.join(" to ");
  byId("scale").textContent = `▦ ${time} s × ${Number(level.toPrecision(2))} ${report.unit}`;
}
