// The buttons and keys, and the start.

function goToTyped() {
  const time = readTime(byId("time").value);
  if (!(time >= 0 && time <= duration + 0.0005)) {
    return say(`Give a time from ${timeText(0, 1)} to ${timeText(Math.floor(10 * duration) / 10, 1)}, or seconds from the start.`);
  }
  jump({ time, chosen: null });
  byId("time").blur();
}

function toggle(id) {
  const wasOn = byId(id).ariaPressed === "true";
  byId("calipers").ariaPressed = byId("edit").ariaPressed = false;
  byId(id).ariaPressed = !wasOn;
  paper.classList.toggle("measuring", isMeasuring());
  calipers = null;
  if (isEditing()) openTab(editable);
  show({});
}

function showLegend() {
  const [before, after, removed] = report.labels;
  const entries = [
    labelled.at(-1)?.name === "Annotations" && [`Labels: ${labelled.map((table) => table.name.toLowerCase()).join(", above ")}`],
    has("after") && [swatch(INK.before, "line"), before],
    has("after") && [swatch(INK.after, "line"), after],
    has("std") && [swatch(INK.band), `${report.band.percent} % band`],
    ...(tables.find((table) => table.areGrades)?.kinds ?? []).map((kind) => [swatch(colours.get(kind)), kind]),
  ];
  byId("legend").append(...entries.filter(Boolean).map((entry) => element("span", {}, ...entry)));
  byId("removed-name").textContent = removed;
}

byId("go").onsubmit = (event) => (event.preventDefault(), goToTyped());
byId("time").onfocus = () => byId("time").select();
byId("earlier").onclick = () => show({ time: viewMiddle() - view.span });
byId("later").onclick = () => show({ time: viewMiddle() + view.span });
byId("zoom-in").onclick = () => show({ span: view.span / 2 });
byId("zoom-out").onclick = () => show({ span: view.span * 2 });
byId("gain-up").onclick = () => show({ gain: view.gain * Math.SQRT2 });
byId("gain-down").onclick = () => show({ gain: view.gain / Math.SQRT2 });
byId("lead").onchange = () => show({ leads: byId("lead").value.split(",").filter(Boolean).map(Number) });
byId("to-details").onclick = () => byId("details").scrollIntoView({ behavior: "smooth" });
for (const id of ["calipers", "edit"]) byId(id).onclick = () => toggle(id);
for (const id of ["overlay", "removed", "clock"]) byId(id).onchange = () => show({});
addEventListener("pointerdown", (event) => (byId("options").open &&= byId("options").contains(event.target)));

const KEYS = { arrowleft: "earlier", arrowright: "later", "+": "zoom-in", "=": "zoom-in", "-": "zoom-out", j: "next", k: "previous", c: "calipers", e: "edit" };
const EDIT_KEYS = { a: "add", delete: "remove", backspace: "remove" };

function buttonFor(event) {
  const key = event.key.toLowerCase();
  if (event.ctrlKey || event.metaKey || event.altKey) return isEditing() && key === "z" && byId("undo");
  const label = [...byId("kinds").children].find((button) => button.textContent.toLowerCase() === key);
  return (isEditing() && (label ?? byId(EDIT_KEYS[key]))) || byId(key === "g" ? "time" : KEYS[key]);
}

onkeydown = (event) => {
  if (event.target.matches("#time, #search")) {
    if (event.key === "Escape" || (event.key === "Enter" && event.target.id === "search")) event.target.blur();
    return;
  }
  const button = buttonFor(event);
  if (!button || button.hidden) return;
  event.preventDefault();
  if (button.id === "time") button.focus();
  else button.click();
};

byId("lead").append(new Option("All", allLeads.join()), new Option(), ...report.leads.map((name, lead) => new Option(name, lead)));
byId("lead").hidden = allLeads.length === 1;
const narrow = matchMedia("(max-width: 760px)");
narrow.onchange = () => (narrow.matches ? byId("options").lastElementChild.prepend(byId("zoom")) : byId("go").after(byId("zoom")));
narrow.onchange();
byId("clock").checked = Boolean(report.start) && duration >= 600;
byId("clock").parentNode.hidden = !report.start;
byId("overlay").parentNode.hidden = byId("removed").parentNode.hidden = !has("after");
showLegend();
byId("scroller").onscroll = paint;
new ResizeObserver(paint).observe(byId("scroller"));
onpopstate = () => busyWith(restorePlace);
busyWith(async () => {
  await restorePlace();
  overviewRange = unpack(await pieceBytes(report.traces.range), 2 * allLeads.length);
  paint();
});
