// The tables of findings. Their rows come in sheets, in order of time, so that a table of any length can be searched.

const tables = report.tables;
const OTHER_COLOURS = ["#1f77d0", "#c2185b", "#00897b", "#7b3fc4", "#8d5a2b", "#5f8c00", "#e0522d"];

// A kind has the same colour in every table.
const colours = new Map(tables.flatMap((table) => Object.entries(table.colours)));
const uncoloured = new Set(tables.flatMap((table) => table.kinds.filter((kind) => kind !== table.usual && !colours.has(kind))));
[...uncoloured].forEach((kind, i) => colours.set(kind, OTHER_COLOURS[i % OTHER_COLOURS.length]));
const kindColour = (table, kind) => (table.kinds[kind] === table.usual ? "#57606a" : colours.get(table.kinds[kind]));

const colourOf = (row) => kindColour(row.table, row.kind);
const isUsual = (row) => row.table.kinds[row.kind] === row.table.usual;
// Stretches are always marked. Of the other tables only one is, so that a file's labels cannot pass for ours.
const isMarked = (table) => table.areStretches || table === [tables[view.table], ...tables].find((each) => !each.areStretches);
const isChosen = (row) => row.table === view.chosen?.table && row.id === view.chosen.id;

// A sheet's rows as they were written, and then with the reader's edits. An empty table has one empty sheet.
async function sheetRows(table, number) {
  const sheet = table.sheets.length ? await loadSheet(table.sheets[number].piece) : { start: [] };
  const rows = sheet.start.map((start, i) => ({
    table,
    id: `${number}-${i}`,
    start,
    stop: sheet.stop?.[i] ?? start,
    kind: sheet.kind[i],
    label: sheet.label?.[i],
    leads: sheet.leads?.[i],
    values: sheet.values.map((column) => column[i]),
  }));
  return table.editable ? edited(rows, number) : rows;
}

const sheetCount = (table) => Math.max(1, table.sheets.length);
const sheetAt = (table, seconds) => Math.max(0, table.sheets.findLastIndex((sheet) => sheet.start <= seconds));

async function rowsBetween(table, start, stop) {
  const rows = [];
  for (let number = 0, first = sheetAt(table, start), last = sheetAt(table, stop); number <= last; number++) {
    if (number < first && table.sheets[number].stop < start) continue;
    rows.push(...(await sheetRows(table, number)).filter((row) => row.stop >= start && row.start <= stop));
  }
  return rows;
}

// Up to `count` rows that pass `filter`, nearest first: those after `from` (direction 1) or before it (-1).
// `from` is a row, or {start} for a time, which counts as just before any row at that time.
async function rowsFrom(table, from, direction, count, filter) {
  const order = (row) => row.start - from.start || (from.id ? row.id.localeCompare(from.id, "en", { numeric: true }) : 1);
  const found = [];
  let number = sheetAt(table, from.start - direction * 1e-6);
  for (; number >= 0 && number < sheetCount(table) && found.length < count; number += direction) {
    const mayHold = table.sheets[number]?.counts.some((held, kind) => held && filter.hasKind(kind));
    if (!mayHold && !(table.editable && editsIn(number).length)) continue;
    const rows = (await sheetRows(table, number)).filter((row) => order(row) * direction > 0 && filter.passes(row));
    found.push(...(direction > 0 ? rows : rows.reverse()));
  }
  return found.slice(0, count);
}

// The columns of a table, each as [heading, the text of a row].
function columns(table) {
  const leads = (row) => (row.leads.length > 1 && row.leads.length === allLeads.length ? "all" : leadNames(row.leads));
  return [
    ["Time", (row) => timeText(row.start, table.areStretches && duration >= 60 ? 1 : 2)],
    ["Kind", (row) => table.kinds[row.kind]],
    table.areStretches && ["Length (s)", (row) => (row.stop - row.start).toFixed(row.stop - row.start < 0.1 ? 3 : 1)],
    table.haveLeads && allLeads.length > 1 && ["Leads", leads],
    ...table.headings.map((heading, i) => [heading, (row) => row.values[i] ?? ""]),
    table.editable && ["Edit", (row) => row.edit ?? ""],
  ].filter(Boolean);
}

// `kind` is a kind's number, "unusual", or "" for all. `search` holds words, and comparisons such as "rr > 1500".
function makeFilter(table, kind, search) {
  const all = columns(table);
  const tests = [];
  const words = search.toLowerCase().replace(/([^\s<>=]+)\s*([<>]=?|=)\s*([^\s<>=]+)/g, (_, name, sign, value) => {
    const [, cell] = all.find(([heading]) => heading.toLowerCase().startsWith(name)) ?? [null, () => ""];
    const side = (text) => (text.toLowerCase() === value ? 0 : Math.sign(parseFloat(text) - value));
    // "= 7" is not "007", which may be another patient.
    const holds = (text) => (sign === "=" ? text.toLowerCase() === value : sign.includes("<=>"[side(text) + 1]));
    tests.push(name === "time" ? (row) => sign.includes("<=>"[Math.sign(row.start - readTime(value)) + 1]) : (row) => holds(cell(row)));
    return "";
  });
  for (const word of words.split(/\s+/).filter(Boolean)) {
    const isLead = (name) => name.toLowerCase() === word;
    // As a mere word, lead I would be found in nearly every row.
    if (table.haveLeads && report.leads.some(isLead)) tests.push((row) => row.leads.some((lead) => isLead(report.leads[lead])));
    else tests.push((row) => all.slice(1).some(([, cell]) => cell(row).toLowerCase().includes(word)));
  }
  const hasKind = (each) => kind === "" || (kind === "unusual" ? table.kinds[each] !== table.usual : each === Number(kind));
  return { hasKind, passes: (row) => hasKind(row.kind) && tests.every((test) => test(row)) };
}
