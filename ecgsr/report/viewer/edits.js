// The reader's corrections to a table of beats. They are kept in the browser, and saved as a whole table.

const editable = tables.find((table) => table.editable);
const storageKey = `ecgsr-edits-1 ${editable?.editable.key} ${editable?.editable.fileName}`;
// Two beats cannot lie closer than this, and a click finds a peak within it.
const BEAT_REACH = 0.08;

// Each edit in `log` is {id, start, was, kind}. `was` is null for an added beat, and `kind` for a removed one.
// The first `saved` of them are in a saved table.
let edits = { log: [], saved: 0 };
let editsBySheet = new Map();
const editsIn = (sheet) => editsBySheet.get(sheet) ?? [];
const isEditing = () => byId("edit").ariaPressed === "true";

function useEdits(kept) {
  edits = kept;
  editsBySheet = new Map();
  for (const edit of new Map(edits.log.map((each) => [each.id, each])).values()) {
    const sheet = edit.was === null ? sheetAt(editable, edit.start) : parseInt(edit.id);
    if (edit.kind !== edit.was) editsBySheet.set(sheet, [...editsIn(sheet), edit]);
  }
}

function loadEdits() {
  try {
    useEdits(JSON.parse(localStorage.getItem(storageKey)) ?? edits);
  } catch {
    // The reader is told at the first edit.
  }
}

function keepEdits(kept) {
  useEdits(kept);
  try {
    localStorage.setItem(storageKey, JSON.stringify(edits));
  } catch {
    say("This browser cannot keep edits. Save them before you leave.");
    onbeforeunload = (event) => void (edits.saved === edits.log.length || event.preventDefault());
  }
  showKinds();
  paint();
}

function editedRow({ id, start, was, kind }, values = []) {
  const edit = was === null ? "added" : `was ${editable.kinds[was]}`;
  return { table: editable, id, start, stop: start, kind, was, label: editable.kinds[kind], values, edit };
}

function edited(rows, sheet) {
  const all = new Map(rows.map((row) => [row.id, row]));
  for (const edit of editsIn(sheet)) {
    if (edit.kind === null) all.delete(edit.id);
    else all.set(edit.id, editedRow(edit, all.get(edit.id)?.values));
  }
  const sorted = [...all.values()].sort((a, b) => a.start - b.start);
  // A beat's values come from the interval before it, which ends at another beat once one is added or removed.
  for (const { start, was, kind } of editsIn(sheet)) {
    if (was === null || kind === null) Object.assign(sorted.find((row) => row.start > start) ?? {}, { values: [] });
  }
  return sorted;
}

function record(edit) {
  keepEdits({ ...edits, log: [...edits.log, edit] });
  show({ chosen: edit.kind === null ? null : editedRow(edit) });
}

// Gives the chosen beat another kind, or removes it (null).
function relabel(kind) {
  if (view.chosen?.table !== editable || kind === view.chosen.kind) return;
  const { id, start, was = view.chosen.kind } = view.chosen;
  record({ id, start, was, kind });
}

// Adds a beat at the sample near the marked time that lies furthest from the baseline.
async function addBeat() {
  const lead = view.leads.includes(touchedLead) ? touchedLead : view.leads[0];
  const { first, byLead } = await samplesBetween(view.time - 0.5, view.time + 0.5, [lead]);
  const values = byLead.get(lead).before;
  const baseline = quantile(values, 0.5);
  let [start, height] = [view.time, 0];
  values.forEach((value, i) => {
    const [seconds, distance] = [(first + i) / report.fs, Math.abs(value - baseline)];
    if (Math.abs(seconds - view.time) <= BEAT_REACH && distance > height) [start, height] = [seconds, distance];
  });
  if ((await rowsBetween(editable, start - BEAT_REACH, start + BEAT_REACH)).length) {
    return say("There is a beat here already. Click where one is missing, and then Add.");
  }
  start = Number(start.toFixed(6));
  openTab(editable);
  record({ id: `new-${start}`, start, was: null, kind: 0 });
}

function undo() {
  const last = edits.log.at(-1);
  if (!last) return;
  keepEdits({ log: edits.log.slice(0, -1), saved: edits.saved === edits.log.length ? -1 : edits.saved });
  const isInView = Math.abs(last.start - viewMiddle()) < view.span / 2;
  show(isInView ? { chosen: null } : { chosen: null, time: last.start });
}

async function saveEdits() {
  const parts = ["time_s,label,format_version\n"];
  for (let sheet = 0; sheet < sheetCount(editable); sheet++) {
    parts.push((await sheetRows(editable, sheet)).map((row) => `${row.start},${editable.kinds[row.kind]},1\n`).join(""));
  }
  const href = URL.createObjectURL(new Blob(parts, { type: "text/csv" }));
  Object.assign(document.createElement("a"), { href, download: editable.editable.fileName }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
  say(`To count anew, run ecgsr rhythm with --beats-from ${editable.editable.fileName}`);
  keepEdits({ ...edits, saved: edits.log.length });
}

function showEditor() {
  if (!editable) return;
  const beat = view.chosen?.table === editable ? view.chosen : null;
  const count = [...editsBySheet.values()].flat().length;
  const unsaved = edits.saved !== edits.log.length;
  byId("editor").hidden = !isEditing();
  byId("edit").textContent = unsaved ? "Edit •" : "Edit";
  [...byId("kinds").children].forEach((button, kind) => Object.assign(button, { disabled: !beat, ariaPressed: beat?.kind === kind }));
  byId("remove").disabled = !beat;
  byId("undo").disabled = !edits.log.length;
  byId("save").textContent = `Save${unsaved ? ` (${count})` : ""}`;
}

if (editable) {
  loadEdits();
  byId("edit").hidden = byId("edit-help").hidden = false;
  editable.editable.kinds.forEach((name, kind) => {
    byId("kinds").append(Object.assign(document.createElement("button"), { textContent: name, onclick: () => relabel(kind) }));
  });
  byId("add").onclick = () => busyWith(addBeat);
  byId("remove").onclick = () => relabel(null);
  byId("undo").onclick = undo;
  byId("save").onclick = () => busyWith(saveEdits);
  // The same page in another tab.
  onstorage = () => (loadEdits(), showKinds(), show({ chosen: null }));
}
