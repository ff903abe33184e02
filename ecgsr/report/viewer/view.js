// What is on show, how it is kept in the address, and loading and drawing it.

// `span` seconds from `start` are on show, with `time` marked. `gain` multiplies the gain that fits.
const view = { start: 0, time: 0, span: 10, leads: allLeads, gain: 1, table: 0, chosen: null };
// The samples, rows and lanes that were last drawn.
let shown = null;

const mostSpan = Math.min(duration, 600, (3 * report.traces.pieceLength) / report.fs);
// As on a printout, but no less than a few beats.
const usualSpan = () => Math.min(mostSpan, report.span ?? clamp(Math.round(byId("traces").clientWidth / 120), 3, 10));
const allowedSpan = (span) => clamp(span, Math.min(duration, 20 / report.fs), mostSpan);
const viewMiddle = () => view.start + view.span / 2;

function say(text) {
  byId("message").textContent = text;
  clearTimeout(say.timer);
  say.timer = setTimeout(() => (byId("message").textContent = ""), 6000);
}

// Runs `work` after a change, and again if there was another meanwhile. The page is marked busy until all is done.
let working = 0;
function oneAtATime(work) {
  let state = "idle";
  return async () => {
    if (state !== "idle") return void (state = "again");
    await busyWith(async () => {
      do {
        state = "working";
        await busyWith(work);
      } while (state === "again");
      state = "idle";
    });
  };
}

async function busyWith(work) {
  document.body.ariaBusy = ++working > 0;
  try {
    await work();
  } catch (error) {
    say(error.message);
    clearTimeout(say.timer);
  } finally {
    document.body.ariaBusy = --working > 0;
  }
}

const redraw = oneAtATime(async () => {
  const { start, span, leads } = view;
  try {
    const samples = await samplesBetween(start, start + span, leads);
    const rows = await Promise.all(tables.map((table) => rowsBetween(table, start, start + span)));
    shown = { start, span, samples, rows: rows.flat() };
  } catch (error) {
    // What was drawn before must not pass for this time.
    shown = { start, span, samples: { byLead: new Map() }, rows: [] };
    throw error;
  } finally {
    paint();
  }
});

function paint() {
  if (!shown) return;
  drawLanes();
  drawOverview();
  showEditor();
}

// A new time or span puts the marked time in the middle, unless a start is given too.
function show(changes) {
  Object.assign(view, changes);
  view.span = allowedSpan(view.span);
  view.time = clamp(view.time, 0, duration);
  if (("time" in changes || "span" in changes) && !("start" in changes)) view.start = view.time - view.span / 2;
  view.start = clamp(view.start, 0, duration - view.span);
  byId("time").value = timeText(view.time, 3);
  showLeads();
  redraw();
  refreshList();
  // Browsers limit how often the address may change.
  clearTimeout(show.timer);
  show.timer = setTimeout(keepPlace, 150);
}

// A move that Back undoes.
function jump(changes) {
  keepPlace();
  history.pushState(null, "");
  byId("message").textContent = "";
  show(changes);
  keepPlace();
}

function keepPlace() {
  const place = new URLSearchParams({ t: Number(view.time.toFixed(6)), span: Number(view.span.toPrecision(4)) });
  if (view.leads.length < allLeads.length) place.set("leads", view.leads.map((lead) => lead + 1).join("."));
  if (view.table) place.set("tab", view.table + 1);
  if (view.chosen) place.set("row", view.chosen.id);
  if (byId("kind").value) place.set("kind", byId("kind").value);
  if (byId("search").value) place.set("filter", byId("search").value);
  history.replaceState(null, "", `#${place}`);
}

async function restorePlace() {
  const place = new URLSearchParams(location.hash.slice(1));
  const number = (name, otherwise) => (Number.isFinite(parseFloat(place.get(name))) ? parseFloat(place.get(name)) : otherwise);
  const leads = allLeads.filter((lead) => place.get("leads")?.split(".").includes(String(lead + 1)));
  openTab(tables[number("tab", 1) - 1] ?? tables[0], place.get("kind"), place.get("filter"));
  show({ time: number("t", 0), span: number("span", usualSpan()), leads: leads.length ? leads : allLeads, chosen: null });
  if (!place.has("row") || !tables.length) return;
  const rows = await rowsBetween(tables[view.table], view.start, view.start + view.span);
  show({ chosen: rows.find((row) => row.id === place.get("row")) ?? null });
}

function showLeads() {
  // One lead has room for a lane of each trace, and several have less.
  const crowd = Math.min(view.leads.length, 3);
  if (crowd !== showLeads.crowd) [byId("overlay").checked, byId("removed").checked] = [crowd > 1, crowd < 3];
  showLeads.crowd = crowd;
  const some = view.leads.length > 1 && view.leads.length < allLeads.length;
  const option = byId("lead").options[1];
  Object.assign(option, { hidden: !some, text: leadNames(view.leads), value: view.leads.join() + "," });
  byId("lead").selectedIndex = view.leads.length === allLeads.length ? 0 : some ? 1 : view.leads[0] + 2;
}

const leadNames = (leads) => leads.map((lead) => report.leads[lead]).join(", ");
