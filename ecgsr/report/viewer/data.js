// Loads pieces as they are needed, and unpacks what traces.py and findings.py packed.

const byId = (id) => document.getElementById(id);
const clamp = (value, low, high) => Math.min(high, Math.max(low, value));
const report = JSON.parse(byId("facts").textContent);
const duration = report.length / report.fs;
const allLeads = report.leads.map((_, lead) => lead);
const has = (trace) => report.traces.names.includes(trace);

function pieceText(name) {
  if (byId(name)) return byId(name).textContent;
  return new Promise((resolve, reject) => {
    const href = `${encodeURIComponent(report.folder)}/${name}.css`;
    const link = Object.assign(document.createElement("link"), { rel: "stylesheet", className: `p${name}`, href });
    link.onload = link.onerror = () => {
      const text = getComputedStyle(link).getPropertyValue("--piece").slice(1, -1);
      if (text) resolve(text);
      else reject(new Error(`${report.folder}/${name}.css is missing or damaged. Keep that folder beside this page.`));
      link.remove();
    };
    document.head.append(link);
  });
}

async function pieceBytes(name) {
  const letters = atob(await pieceText(name));
  const packed = new Uint8Array(letters.length);
  for (let i = 0; i < packed.length; i++) packed[i] = letters.charCodeAt(i);
  return new Response(new Response(packed).body.pipeThrough(new DecompressionStream("deflate"))).arrayBuffer();
}

// `load`, remembering only the last few, so that memory does not grow with the recording.
function remembering(count, load) {
  const kept = new Map();
  return (name) => {
    const promise = kept.get(name) ?? load(name);
    kept.delete(name);
    kept.set(name, promise);
    promise.catch(() => kept.delete(name));
    if (kept.size > count) kept.delete(kept.keys().next().value);
    return promise;
  };
}

function unpack(buffer, rows) {
  const scales = new Float64Array(buffer, 0, 2 * rows);
  const bytes = new Uint8Array(buffer, scales.byteLength);
  const plane = bytes.length / 4;
  return Array.from({ length: rows }, (_, row) => {
    const values = new Float32Array(plane / rows);
    const [low, step] = scales.subarray(2 * row);
    for (let i = 0, at = row * values.length, code = 0; i < values.length; i++, at++) {
      const change = bytes[at] | (bytes[at + plane] << 8) | (bytes[at + 2 * plane] << 16) | (bytes[at + 3 * plane] << 24);
      code += (change >>> 1) ^ -(change & 1);
      values[i] = code ? low + (code - 1) * step : NaN;
    }
    return values;
  });
}

const loadSamples = remembering(4, async (name) => unpack(await pieceBytes(name), report.traces.names.length * allLeads.length));
const loadSheet = remembering(12, async (name) => JSON.parse(new TextDecoder().decode(await pieceBytes(name))));

// Each trace of each of `leads` from `start` to `stop` seconds, and the number of the first sample.
async function samplesBetween(start, stop, leads) {
  const { names, pieces, pieceLength } = report.traces;
  const first = clamp(Math.floor(start * report.fs), 0, report.length - 1);
  const last = clamp(Math.ceil(stop * report.fs) + 1, first + 1, report.length);
  const blank = () => Object.fromEntries(names.map((name) => [name, new Float32Array(last - first)]));
  const byLead = new Map(leads.map((lead) => [lead, blank()]));
  for (let begin = first - (first % pieceLength); begin < last; begin += pieceLength) {
    const rows = await loadSamples(pieces[begin / pieceLength]);
    for (const [lead, traces] of byLead) {
      names.forEach((name, number) => {
        const part = rows[number * allLeads.length + lead].subarray(Math.max(0, first - begin), last - begin);
        traces[name].set(part, Math.max(0, begin - first));
      });
    }
  }
  return { first, byLead };
}

function quantile(values, share) {
  const stride = Math.ceil(values.length / 2000);
  const sorted = Float32Array.from({ length: values.length / stride }, (_, i) => values[i * stride] ?? NaN).filter(Number.isFinite).sort();
  return sorted[Math.round(share * (sorted.length - 1))] ?? 0;
}

function extremes(values) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) {
    if (value < low) low = value;
    if (value > high) high = value;
  }
  return low <= high ? [low, high] : [0, 0];
}
