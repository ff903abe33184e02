// Unpacks what summary.py packed.

const byId = (id) => document.getElementById(id);
const report = JSON.parse(byId("data").textContent);
const duration = report.length / report.fs;
const BAND = 1.645;

function bytes(text) {
  const letters = atob(text);
  const codes = new Uint8Array(letters.length);
  for (let i = 0; i < codes.length; i++) codes[i] = letters.charCodeAt(i);
  return codes;
}

function unpack({ low, step, codes }) {
  return Float32Array.from(new Uint16Array(bytes(codes).buffer), (code) => (code === 65535 ? NaN : low + code * step));
}

// A series has a low and a high at every `every` samples from `start`. For a trace in full they are one array.
const series = (start, every, low, high = low) => ({ start, every, low, high });

function unpackPage(page, row) {
  const before = unpack(page.before[row]);
  const after = unpack(page.after[row]);
  const codes = bytes(page.std[row].codes);
  const reach = (i) => BAND * ((codes[i] & 127) * page.std[row].step) ** 2;
  return {
    before: series(page.start, 1, before),
    after: series(page.start, 1, after),
    removed: series(page.start, 1, before.map((value, i) => value - after[i])),
    band: series(page.start, 1, after.map((value, i) => value - reach(i)), after.map((value, i) => value + reach(i))),
    untrusted: series(page.start, 1, codes.map((code) => code >> 7)),
  };
}

function unpackOverview(row) {
  const [lows, highs] = [report.overview.lows, report.overview.highs].map((all) => all.map((rows) => unpack(rows[row])));
  const binned = (low, high) => series(0, report.bin, low, high);
  const widen = (values, sign) => values.map((value, i) => value + sign * BAND * highs[3][i]);
  return {
    before: binned(lows[0], highs[0]),
    after: binned(lows[1], highs[1]),
    removed: binned(lows[2], highs[2]),
    band: binned(widen(lows[1], -1), widen(highs[1], 1)),
    untrusted: binned(unpack(report.overview.untrusted[0][row])),
  };
}

// Pages that follow one another become one excerpt, so that a trace runs on across them.
function joinPages(pages) {
  const join = (parts) => {
    const whole = new Float32Array(parts.reduce((sum, part) => sum + part.length, 0));
    parts.reduce((offset, part) => (whole.set(part, offset), offset + part.length), 0);
    return whole;
  };
  const rows = report.leads.map((_, row) => {
    const traces = Object.keys(pages[0][row]).map((name) => {
      const parts = pages.map((page) => page[row][name]);
      const low = join(parts.map((part) => part.low));
      return [name, series(parts[0].start, 1, low, name === "band" ? join(parts.map((part) => part.high)) : low)];
    });
    return Object.fromEntries(traces);
  });
  const { start, low } = rows[0].after;
  return { start: start / report.fs, stop: (start + low.length) / report.fs, rows };
}

function unpackExcerpts() {
  const runs = [];
  let end = -1;
  for (const page of report.pages) {
    const rows = report.leads.map((_, row) => unpackPage(page, row));
    if (page.start !== end) runs.push([]);
    runs.at(-1).push(rows);
    end = page.start + rows[0].after.low.length;
  }
  return runs.map(joinPages);
}

const overview = report.leads.map((_, row) => unpackOverview(row));
const excerpts = unpackExcerpts();
const isWhole = excerpts[0].stop === duration && excerpts.length === 1;

function quantile(values, share) {
  const sorted = Float32Array.from(values).filter(Number.isFinite).sort();
  return sorted[Math.floor(share * (sorted.length - 1))] ?? 0;
}

// Each row's usual height from trough to peak, over about two seconds.
const amplitudes = overview.map(({ after }) => {
  const bins = Math.ceil((2 * report.fs) / report.bin);
  const heights = [];
  for (let i = 0; i < after.low.length; i += bins) {
    heights.push(quantile(after.high.subarray(i, i + bins), 1) - quantile(after.low.subarray(i, i + bins), 0));
  }
  return quantile(heights.filter(Boolean), 0.6);
});

