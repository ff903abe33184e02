// Times as text: from the first sample, or by the clock where the recording has a start.

const DAY = 86400;
// Seconds from midnight to the first sample.
const startOfDay = report.start ? (Date.parse(`${report.start}Z`) / 1000 - Date.parse(report.start.slice(0, 10)) / 1000) : 0;
const byClock = () => byId("clock").checked;

function timeText(seconds, decimals) {
  if (!byClock() && duration < 60) return `${seconds.toFixed(decimals)} s`;
  const all = Number((seconds + byClock() * startOfDay).toFixed(decimals));
  const two = (value) => String(Math.floor(value)).padStart(2, "0");
  const rest = `${two((all / 60) % 60)}:${(all % 60).toFixed(decimals).padStart(decimals ? decimals + 3 : 2, "0")}`;
  if (!byClock()) return `${Math.floor(all / 3600)}:${rest}`;
  return `${duration > DAY ? `d${Math.floor(all / DAY) + 1} ` : ""}${two((all / 3600) % 24)}:${rest}`;
}

// Seconds from the first sample, or NaN. A bare number is seconds; 5:30 is a time of day, or else minutes and seconds.
function readTime(text) {
  const typed = text.trim().replace(",", ".");
  if (/^(\d+\.?\d*|\.\d+)\s*s?$/.test(typed)) return parseFloat(typed);
  const parts = /^(?:d(?:ay)?\s*(\d+)\s+)?(\d+):([0-5]?\d(?:\.\d*)?)(?::([0-5]?\d(?:\.\d*)?))?$/i.exec(typed);
  if (!parts) return NaN;
  const [, day, first, second, third] = parts;
  const seconds = first * 3600 + second * 60 + Number(third ?? 0);
  if (!byClock()) return day ? NaN : third === undefined ? seconds / 60 : seconds;
  if (seconds >= DAY) return NaN;
  const on = (number) => Number((number * DAY + seconds - startOfDay).toFixed(6));
  if (day) return on(day - 1);
  const today = Math.floor((startOfDay + view.time) / DAY);
  return [today, today + 1, today - 1].map(on).find((each) => each >= 0 && each <= duration) ?? on(today);
}

// Round times from `start` over `span` seconds, as [x, text], far enough apart for their text.
function timeTicks(start, span, width) {
  const steps = [0.01, 0.02, 0.05, 0.1, 0.2, 1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 10800, 21600, 43200];
  const step = steps.find((each) => (each / span) * width >= 76) ?? DAY * Math.ceil((76 * span) / width / DAY);
  const offset = byClock() * startOfDay;
  const ticks = [];
  for (let tick = Math.ceil((start + offset) / step); tick * step - offset < start + span; tick++) {
    const seconds = Math.max(0, tick * step - offset);
    const text = timeText(seconds, step < 0.1 ? 2 : step < 1 ? 1 : 0);
    // Without its seconds, a time from the start could be taken for minutes and seconds.
    ticks.push([((seconds - start) / span) * width, step >= 60 && byClock() ? text.slice(0, -3) : span < DAY ? text.replace(/^d\d+ /, "") : text]);
  }
  return ticks;
}
