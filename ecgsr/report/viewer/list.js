// The list of findings: a tab for each table, its filters, and the rows near the time on show.

const LIST_ROWS = 100;
// The rows in the list, and what they were chosen by.
let listed = { rows: [] };

const currentFilter = () => makeFilter(tables[view.table], byId("kind").value, byId("search").value);
const element = (name, properties, ...children) => {
  const made = Object.assign(document.createElement(name), properties);
  made.append(...children);
  return made;
};

function swatch(colour, className = "") {
  const made = element("i", { className });
  made.style.background = colour;
  return made;
}

function kindCounts(table) {
  const counts = table.kinds.map((_, kind) => table.sheets.reduce((sum, sheet) => sum + sheet.counts[kind], 0));
  for (const { was, kind } of table.editable ? [...editsBySheet.values()].flat() : []) {
    if (was !== null) counts[was]--;
    if (kind !== null) counts[kind]++;
  }
  return counts;
}

function showKinds(chosen = byId("kind").value) {
  const total = (counts) => counts.reduce((sum, count) => sum + count, 0);
  const named = (name, count) => `${name} (${count.toLocaleString("en")})`;
  tables.forEach((table, number) => {
    Object.assign(byId("tabs").children[number], { textContent: named(table.name, total(kindCounts(table))), ariaPressed: number === view.table });
  });
  const { kinds, usual } = tables[view.table];
  const counts = kindCounts(tables[view.table]);
  const options = kinds.map((name, kind) => new Option(named(name, counts[kind]), kind));
  if (kinds.includes(usual) && kinds.length > 2) options.unshift(new Option(named(`All but ${usual}`, total(counts) - counts[kinds.indexOf(usual)]), "unusual"));
  byId("kind").replaceChildren(new Option("All kinds", ""), ...options);
  byId("kind").selectedIndex = 1 + options.findIndex((option) => option.value === chosen);
}

function openTab(table, kind, search) {
  if (!table || (table === tables[view.table] && kind === undefined)) return;
  view.table = tables.indexOf(table);
  byId("search").value = search ?? "";
  showKinds(kind ?? "");
}

function choose(row) {
  const length = row.stop - row.start;
  // A stretch is shown whole if its waves can still be read, and else from its start.
  const span = length > 0.9 * view.span && length < 2.5 * usualSpan() ? 1.2 * length : view.span;
  const time = row.start + Math.min(length / 2, length < span ? span : 0.3 * span);
  jump({ chosen: row, time, span, leads: row.leads?.length ? row.leads : view.leads });
  byId("scroller").scrollTop = 0;
}

// Steps wait for each other, so that quick presses of a key each count.
let stepping = Promise.resolve();
function step(direction) {
  const take = async () => {
    const table = tables[view.table];
    const isOnChosen = view.chosen?.table === table && view.chosen.stop >= view.start && view.chosen.start <= view.start + view.span;
    const [row] = await rowsFrom(table, isOnChosen ? view.chosen : { start: view.time }, direction, 1, currentFilter());
    if (row) choose(row);
    else say(`No ${direction > 0 ? "later" : "earlier"} row in ${table.name}.`);
  };
  const before = stepping;
  if (tables.length) stepping = busyWith(() => before.then(take));
}

// The list stays as it is while the time on show is within it, or when the reader has turned its pages.
const refreshList = oneAtATime(async () => {
  const table = tables[view.table];
  if (!table) return;
  const key = JSON.stringify([view.table, byId("kind").value, byId("search").value, byClock(), edits.log.length]);
  const time = view.chosen?.table === table ? view.chosen.start : view.time;
  const isWithin = (!listed.hasBefore || time > listed.rows[0].start) && (!listed.hasAfter || time < listed.rows.at(-1).start);
  if (key !== listed.key || (time !== listed.time && !isWithin)) await fillList({ start: time }, key);
  const lines = [...byId("list").querySelector("tbody").rows];
  lines.forEach((line, i) => (line.ariaSelected = isChosen(listed.rows[i])));
  if (time === listed.time) return;
  listed.time = time;
  const chosen = listed.rows.findIndex(isChosen);
  reveal(lines[chosen >= 0 ? chosen : listed.rows.findIndex((row) => row.stop >= time)] ?? lines.at(-1));
});

function reveal(line) {
  const list = byId("list");
  if (!line) return;
  const [place, frame, head] = [line, list, list.querySelector("thead")].map((each) => each.getBoundingClientRect());
  if (place.top < frame.top + head.height || place.bottom > frame.bottom) {
    list.scrollTop += place.top - frame.top - Math.max(head.height, (frame.height - place.height) / 3);
  }
}

async function fillList(around, key) {
  const [table, filter] = [tables[view.table], currentFilter()];
  const before = await rowsFrom(table, around, -1, LIST_ROWS + 1, filter);
  const after = await rowsFrom(table, around, 1, LIST_ROWS + 1, filter);
  const rows = [...before.slice(0, LIST_ROWS).reverse(), ...after.slice(0, LIST_ROWS)];
  listed = { key, rows, hasBefore: before.length > LIST_ROWS, hasAfter: after.length > LIST_ROWS };
  const all = columns(table);
  const cell = (text) => element("td", { className: text.length > 20 ? "long" : "" }, text);
  const line = (row) => {
    const made = element("tr", { onclick: () => choose(row) }, ...all.map(([, text]) => cell(text(row))));
    made.cells[1].prepend(swatch(colourOf(row)));
    return made;
  };
  byId("list").querySelector("thead").replaceChildren(element("tr", { hidden: !rows.length }, ...all.map(([heading]) => element("th", {}, heading))));
  byId("list").querySelector("tbody").replaceChildren(...rows.map(line));
  byId("rows-before").hidden = !listed.hasBefore;
  byId("rows-after").hidden = !listed.hasAfter;
  const none = table.sheets.length ? "No row passes the filter." : "None was found. That does not prove that there is none.";
  Object.assign(byId("no-rows"), { hidden: rows.length > 0, textContent: none });
}

async function turnList(end) {
  const { key, time, rows } = listed;
  await fillList({ start: rows.at(end).start }, key);
  listed.time = time;
  reveal(byId("list").querySelector("tbody").rows[listed.rows.findIndex((row) => row.id === rows.at(end).id)]);
  refreshList();
}

for (const table of tables) byId("tabs").append(element("button", { onclick: () => (openTab(table), show({ chosen: null })) }));
byId("findings").hidden = !tables.length;
byId("kind").onchange = byId("search").oninput = () => show({});
byId("previous").onclick = () => step(-1);
byId("next").onclick = () => step(1);
byId("rows-before").onclick = () => busyWith(() => turnList(0));
byId("rows-after").onclick = () => busyWith(() => turnList(-1));
