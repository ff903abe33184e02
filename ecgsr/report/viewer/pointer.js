// What a mouse or fingers do on the traces: drag, pinch, measure and pick.

const paper = byId("traces");
// A press that moves less than this many pixels is a click, and a click finds what lies within that many.
const [CLICK_SLIP, CLICK_REACH] = [5, 14];
const fingers = new Map();
let gesture = null;
let touchedLead = null;

const isMeasuring = () => byId("calipers").ariaPressed === "true";
const timeAt = (x) => shown.start + (x / shown.width) * shown.span;
const valueAt = (lane, y) => lane.centre + (lane.top + lane.height / 2 - y) / shown.gain;
const laneAt = (y) => shown.lanes.findLast((lane) => lane.top <= y) ?? shown.lanes[0];

function placeOf(event) {
  const { left, top } = paper.getBoundingClientRect();
  return { x: event.clientX - left, y: event.clientY - top + byId("scroller").scrollTop };
}

// Shows `span` seconds, with `time` at `x`.
function hold(time, x, span) {
  const allowed = allowedSpan(span);
  show({ span: allowed, time: time + (0.5 - x / shown.width) * allowed });
}

// One finger drags. Two also zoom, by how far apart they are.
function startMoving() {
  const grip = () => {
    const [first, second = first] = fingers.values();
    return [(first.x + second.x) / 2, Math.max(20, Math.hypot(first.x - second.x, first.y - second.y))];
  };
  const [x, apart] = grip();
  const [time, span] = [timeAt(x), shown.span];
  return () => hold(time, grip()[0], (span * apart) / grip()[1]);
}

// Takes hold of a near end of the calipers, or opens new ones.
function startMeasuring({ x, y }) {
  const lane = laneAt(y);
  const end = (place) => ({ time: timeAt(place.x), value: valueAt(lane, place.y) });
  const distances = calipers?.lane === lane ? calipers.ends.map((each) => Math.hypot(xOf(each.time) - x, yOf(lane, each.value) - y)) : [];
  const isNear = Math.min(...distances) < CLICK_REACH;
  if (!isNear) calipers = { lane, ends: [end({ x, y }), end({ x, y })] };
  const held = isNear && distances[0] < distances[1] ? 0 : 1;
  return (place) => {
    calipers.ends[held] = end(place);
    paint();
  };
}

// Chooses the beat or stretch under a click, or else marks that time. Neither moves the traces.
function pick({ x, y }) {
  touchedLead = laneAt(y).lead;
  const distance = (row) => Math.max(xOf(row.start) - x, x - xOf(row.stop), 0);
  const isCandidate = (row) => (row.leads?.includes(touchedLead) ?? true) && (!isEditing() || row.table === editable);
  const near = shown.rows.filter((row) => isCandidate(row) && distance(row) <= (row.table.areStretches ? 0 : CLICK_REACH));
  const [chosen = null] = near.sort((a, b) => a.stop - a.start - (b.stop - b.start) || distance(a) - distance(b));
  openTab(chosen?.table);
  show({ chosen, start: shown.start, time: chosen && !chosen.table.areStretches ? chosen.start : timeAt(x) });
}

paper.onpointerdown = (event) => {
  if (event.button || !shown?.lanes.length) return;
  const place = placeOf(event);
  paper.setPointerCapture(event.pointerId);
  fingers.set(event.pointerId, place);
  const isAlone = fingers.size === 1;
  gesture = { click: isAlone && !isMeasuring() && place, move: isAlone && isMeasuring() ? startMeasuring(place) : startMoving() };
};
paper.onpointermove = (event) => {
  if (!fingers.has(event.pointerId)) return;
  const place = placeOf(event);
  fingers.set(event.pointerId, place);
  if (gesture.click && Math.hypot(place.x - gesture.click.x, place.y - gesture.click.y) < CLICK_SLIP) return;
  gesture.click = null;
  gesture.move(place);
};
paper.onpointerup = paper.onpointercancel = (event) => {
  if (!fingers.delete(event.pointerId)) return;
  if (gesture.click && event.type === "pointerup") pick(gesture.click);
  gesture = fingers.size ? { move: startMoving() } : null;
};
paper.onwheel = (event) => {
  const { x } = placeOf(event);
  // A pinch on a touchpad arrives as the wheel with Ctrl.
  if (event.ctrlKey || event.metaKey) hold(timeAt(x), x, view.span * Math.exp(clamp(event.deltaY, -40, 40) / 100));
  else if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) show({ time: viewMiddle() + (event.deltaX / shown.width) * view.span });
  else return;
  event.preventDefault();
};

const overviewTime = (event) => (event.offsetX / byId("overview").clientWidth) * duration;
byId("overview").onpointerdown = (event) => jump({ time: overviewTime(event), chosen: null });
byId("overview").onpointermove = (event) => void (event.buttons === 1 && show({ time: overviewTime(event) }));
