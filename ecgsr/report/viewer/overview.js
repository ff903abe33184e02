// The whole recording in one strip: its range or a trend, its findings, and the place on show.

// The least values of each lead, and then the greatest.
let overviewRange = null;

function drawRange(pen, width, height) {
  const [lows, highs] = [overviewRange[view.leads[0]], overviewRange[allLeads.length + view.leads[0]]];
  const [low, high] = [quantile(lows, 0.01), quantile(highs, 0.99)];
  const y = (value) => height * (1 - clamp((value - low) / (high - low || 1), 0, 1));
  const step = (report.traces.bin / report.length) * width;
  pen.beginPath();
  lows.forEach((value, bin) => pen.rect(bin * step, y(highs[bin]), Math.max(0.7, step), Math.max(0.7, y(value) - y(highs[bin]))));
  Object.assign(pen, { fillStyle: "#7d8590aa" }).fill();
  return report.leads[view.leads[0]];
}

function drawTrend(pen, width, height, { name, values }) {
  const known = values.filter((value) => value !== null);
  const [low, high] = [quantile(known, 0.005), quantile(known, 0.995)];
  const size = known.length < width / 4 ? 3 : 1.5;
  values.forEach((value, bin) => {
    const share = high > low ? clamp((value - low) / (high - low), 0, 1) : 0.5;
    if (value !== null) box(pen, INK.after, ((bin + 0.5) / values.length) * width - size / 2, 1 + (height - size - 2) * (1 - share), size, size);
  });
  return `${name}: ${Number(low.toPrecision(3))} to ${Number(high.toPrecision(3))}`;
}

// Stretches are shaded, and other findings are ticked along the foot. Both are darker where there are more.
function drawShares(pen, width, height, table) {
  table.shares.forEach((shares, kind) => {
    for (let x = 0; x < width && shares; x++) {
      const bins = shares.slice(Math.floor((x / width) * shares.length), Math.ceil(((x + 1) / width) * shares.length));
      const share = Math.max(...bins) / 9;
      pen.globalAlpha = table.areStretches ? 0.12 + 0.33 * share : 0.5 + 0.5 * share;
      if (share) box(pen, kindColour(table, kind), x, table.areStretches ? 0 : height - 5, 1, table.areStretches ? height : 5);
    }
  });
  pen.globalAlpha = 1;
}

function drawOverview() {
  const [pen, width, whole] = prepare(byId("overview"));
  const height = whole - 15;
  box(pen, "#f6f8fa", 0, 0, width, height);
  for (const table of tables.filter(isMarked)) drawShares(pen, width, height, table);
  const trend = tables.find((table) => table.trend?.values.some((value) => value !== null))?.trend;
  const name = trend ? drawTrend(pen, width, height - 5, trend) : overviewRange ? drawRange(pen, width, height) : "";
  pen.font = "11px system-ui, sans-serif";
  for (const [x, text] of timeTicks(0, duration, width)) {
    box(pen, "#57606a", Math.round(x), height, 1, 12);
    if (x + pen.measureText(text).width + 3 < width) pen.fillText(text, x + 3, whole - 3);
  }
  tag(pen, name, width - pen.measureText(name).width - 8, 0, "#57606a", "#ffffffb3");
  const [left, right] = [shown.start, shown.start + shown.span].map((each) => (each / duration) * (width - 3));
  Object.assign(pen, { strokeStyle: "#c62828", lineWidth: 2 }).strokeRect(left + 1, 1, Math.max(1, right - left), height - 2);
}
