// Draws the lanes and the overview for the state in `view`.

// `start` and `span` are in seconds, and `gain` in pixels a unit.
const view = { start: 0, span: 10, gain: 1 };
const AXIS = 20;
const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);

function prepare(canvas, height) {
  const width = canvas.clientWidth;
  // Browsers draw nothing on a canvas much larger than this.
  const ratio = Math.min(devicePixelRatio, 16000 / height, Math.sqrt(16e6 / (width * height)));
  canvas.style.height = `${height}px`;
  [canvas.width, canvas.height] = [width * ratio, height * ratio];
  const pen = canvas.getContext("2d");
  pen.scale(ratio, ratio);
  pen.font = "12px system-ui, sans-serif";
  return [pen, width];
}

function clock(seconds, decimals) {
  if (duration < 60) return `${seconds.toFixed(decimals)} s`;
  const rounded = Number(seconds.toFixed(decimals));
  const rest = (rounded % 60).toFixed(decimals).padStart(decimals ? decimals + 3 : 2, "0");
  return `${Math.floor(rounded / 3600)}:${String(Math.floor(rounded / 60) % 60).padStart(2, "0")}:${rest}`;
}

// The visible part of a series as points [x, low, high], at most two to a pixel.
function points({ start, every, low, high }, from, span, width) {
  const index = (seconds) => (seconds * report.fs - start) / every;
  const first = Math.max(0, Math.floor(index(from)) - 1);
  const last = Math.min(low.length, Math.ceil(index(from + span)) + 2);
  const stride = Math.max(1, Math.ceil((span * report.fs) / every / (2 * width)));
  const found = [];
  for (let i = first - (first % stride); i < last; i += stride) {
    let [least, most] = [NaN, NaN];
    for (let j = i; j < Math.min(i + stride, last); j++) {
      if (Number.isNaN(least) || low[j] < least) least = low[j];
      if (Number.isNaN(most) || high[j] > most) most = high[j];
    }
    const sample = start + i * every + (stride * every - 1) / 2;
    found.push([((sample / report.fs - from) / span) * width, least, most]);
  }
  found.width = ((stride * every) / report.fs / span) * width;
  return found;
}

function line(pen, found, y, style, thickness) {
  pen.beginPath();
  let previous = NaN;
  for (const [x, low, high] of found) {
    const [near, far] = Math.abs(previous - low) < Math.abs(previous - high) ? [low, high] : [high, low];
    if (Number.isNaN(previous)) pen.moveTo(x, y(near));
    else pen.lineTo(x, y(near));
    pen.lineTo(x, y(far));
    previous = far;
  }
  Object.assign(pen, { strokeStyle: style, lineWidth: thickness, lineJoin: "round" }).stroke();
}

function fill(pen, found, y, style) {
  pen.beginPath();
  for (const [x, low, high] of found) {
    pen.rect(x - found.width / 2, y(high), found.width, Math.max(0.5, y(low) - y(high)));
  }
  Object.assign(pen, { fillStyle: style }).fill();
}

function shade(pen, found, top, height) {
  pen.fillStyle = colour("untrusted");
  for (const [x, , share] of found) {
    pen.globalAlpha = 0.3 + 0.7 * share;
    const [left, right] = [Math.round(x - found.width / 2), Math.round(x + found.width / 2)];
    if (share > 0 && right > left) pen.fillRect(left, top, right - left, height);
  }
  pen.globalAlpha = 1;
}

// ECG paper's large square, 0.2 s by 0.5 mV, wherever that can be seen; otherwise another round size.
function gridSteps(width) {
  const seconds = [0.2, 1, 5, 30, 60, 300, 1800, 3600, 21600, 86400].find((step) => (step / view.span) * width >= 14);
  const time = view.span < 0.3 ? 0.04 : (seconds ?? duration);
  const isPaper = report.unit === "mV" && view.gain * 0.5 >= 10 && view.gain * 0.5 <= 160;
  const decade = 10 ** Math.floor(Math.log10(30 / view.gain));
  return [time, isPaper ? 0.5 : [1, 2, 5, 10].find((factor) => factor * decade * view.gain >= 29) * decade];
}

function grid(pen, width, top, height, [time, level]) {
  for (const [parts, style] of [[5, "#fbe9e9"], [1, "#f0bcbc"]]) {
    const [across, down] = [(time / parts / view.span) * width, (level / parts) * view.gain];
    pen.fillStyle = style;
    for (let x = -(((view.start / view.span) * width) % across); x < width && across > 3; x += across) {
      pen.fillRect(Math.round(x), top, 1, height);
    }
    for (let y = (height / 2) % down; y < height && down > 3; y += down) pen.fillRect(0, Math.round(top + y), width, 1);
  }
}

function timeAxis(pen, width, top) {
  const steps = [0.01, 0.02, 0.05, 0.1, 0.2, 1, 2, 5, 10, 30, 60, 300, 600, 1800, 3600, 10800, 43200, 86400];
  const step = steps.find((each) => (each / view.span) * width >= 80) ?? duration;
  pen.fillStyle = "#57606a";
  for (let tick = Math.ceil(view.start / step); tick * step < view.start + view.span; tick++) {
    const x = ((tick * step - view.start) / view.span) * width;
    pen.fillRect(Math.round(x), top + 6, 1, AXIS - 6);
    pen.fillText(clock(tick * step, step < 0.1 ? 2 : step < 1 ? 1 : 0), x + 4, top + AXIS - 5);
  }
}

const extremes = (found) => [quantile(found.map((point) => point[1]), 0), quantile(found.map((point) => point[2]), 1)];

function lanes() {
  const rows = byId("row").value === "" ? report.leads.map((_, row) => row) : [Number(byId("row").value)];
  const [before, after] = report.labels;
  return rows.flatMap((row) => {
    const usual = Math.min(420, Math.max(90, amplitudes[row] * view.gain * 1.25 + 24));
    // A lane grows in steps for a trace that is taller than usual, which would otherwise lose its peaks.
    const lane = (label, traces, share = 1) => {
      const [low, high] = extremes(points((visibleExcerpt()?.rows ?? overview)[row][traces.at(-1)], view.start, view.span, 500));
      const needed = Math.min(420 * share, 40 * Math.ceil(((high - low) * view.gain + 10) / 40));
      return { row, label: `${report.leads[row]}${label}`, traces, height: Math.round(Math.max(usual * share, needed)) };
    };
    const main = byId("overlay").checked
      ? [lane("", ["before", "band", "after"])]
      : [lane(` · ${before}`, ["before"]), lane(` · ${after}`, ["band", "after"])];
    const all = byId("removed").checked ? [...main, lane(" · Removed", ["removed"], 0.7)] : main;
    all[0].isFirst = true;
    return all;
  });
}

// The excerpt that covers most of the view, if one does.
function visibleExcerpt() {
  const overlap = (each) => Math.min(each.stop, view.start + view.span) - Math.max(each.start, view.start);
  return excerpts.find((each) => overlap(each) > 0.4 * view.span);
}

function drawLane(pen, width, top, { row, label, traces, height }, excerpt) {
  const visible = (name, from = excerpt) => points((from?.rows ?? overview)[row][name], view.start, view.span, width);
  const level = (found) => quantile(found.map(([, low, high]) => (low + high) / 2), 0.5);
  const anchor = visible(traces.at(-1));
  const [low, high] = extremes(anchor);
  const reach = (0.35 * height) / view.gain;
  // A trace that does not fit is placed by its bulk, not by a transient.
  const sway = (high - low) * view.gain <= height ? Infinity : reach / 2;
  const centre = Math.min(level(anchor) + sway, Math.max(level(anchor) - sway, (low + high) / 2));
  // An overlaid input shares the output's baseline, unless an offset would put it out of sight.
  const offset = traces.includes("before") ? level(visible("before")) - level(anchor) : 0;
  const y = (name) => (value) =>
    top + height / 2 - (value - centre - (name === "before" && Math.abs(offset) > reach ? offset : 0)) * view.gain;
  const within = (left, right, paint) => {
    if (right <= left) return;
    pen.save();
    pen.beginPath();
    pen.rect(left, top, right - left, height);
    pen.clip();
    paint();
    pen.restore();
  };
  const painter = (from) => () => {
    if (traces.includes("after")) shade(pen, visible("untrusted", from), top, height);
    for (const name of traces.filter((each) => each !== "band" || report.hasStd)) {
      if (name === "band" || !from) fill(pen, visible(name, from), y(name), colour(name) + (name === "band" ? "" : "aa"));
      else line(pen, visible(name, from), y(name), colour(name), name === "after" ? 1.3 : 1);
    }
  };
  const x = (seconds) => Math.round(Math.min(1, Math.max(0, (seconds - view.start) / view.span)) * width);
  const [left, right] = excerpt ? [x(excerpt.start), x(excerpt.stop)] : [0, 0];
  within(0, width, () => grid(pen, width, top, height, gridSteps(width)));
  within(left, right, painter(excerpt));
  within(0, left, painter(null));
  within(right, width, painter(null));
  pen.fillStyle = "rgb(255 255 255 / 85%)";
  pen.fillRect(0, top, pen.measureText(label).width + 10, 18);
  pen.fillStyle = "#1c2430";
  pen.fillText(label, 4, top + 13);
}

function drawOverview() {
  const [pen, width] = prepare(byId("overview"), 52);
  const row = Number(byId("row").value);
  const x = (seconds) => (seconds / duration) * width;
  const found = points(overview[row].after, 0, duration, width);
  const [low, high] = [quantile(found.map((point) => point[1]), 0.01), quantile(found.map((point) => point[2]), 0.99)];
  const y = (value) => 42 - 38 * Math.min(1, Math.max(0, (value - low) / (high - low || 1)));
  const shares = overview[0].untrusted.low.map((_, i) => Math.max(...overview.map((each) => each.untrusted.low[i])));
  shade(pen, points(series(0, report.bin, shares), 0, duration, width), 0, 46);
  (duration > 60 ? fill : line)(pen, found, y, "#7d859099", 1);
  pen.fillStyle = colour("excerpt");
  for (const each of isWhole ? [] : excerpts) pen.fillRect(x(each.start), 46, Math.max(4, x(each.stop - each.start)), 6);
  Object.assign(pen, { strokeStyle: "#c62828", lineWidth: 2 }).strokeRect(x(view.start) + 1, 1, Math.max(2, x(view.span) - 2), 44);
}

function draw() {
  const all = lanes();
  const space = (lane) => (lane.isFirst ? AXIS : 3);
  const [pen, width] = prepare(byId("traces"), all.reduce((sum, lane) => sum + lane.height + space(lane), 0));
  const excerpt = visibleExcerpt();
  let top = 0;
  for (const lane of all) {
    if (lane.isFirst) timeAxis(pen, width, top);
    drawLane(pen, width, top + space(lane), lane, excerpt);
    top += space(lane) + lane.height;
  }
  drawOverview();
  const [time, level] = gridSteps(width);
  const decimals = view.span < 3 ? 2 : 1;
  byId("position").textContent =
    `${clock(view.start, decimals)} to ${clock(view.start + view.span, decimals)} · ` +
    `large square ${time} s × ${Number(level.toPrecision(2))} ${report.unit}${excerpt ? "" : " · range only"}`;
}

