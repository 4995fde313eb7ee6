// The map panel: what it follows, and how the operator moves it.

import { byId, h, patch } from "./dom.js";
import { hearingNote } from "./hearing.js";
import { Painter } from "./painter.js";
import { icon, iconButton } from "./parts.js";
import { select, store } from "./store.js";
import { allPosts, heardNothing } from "./verdict.js";
import { Viewport } from "./viewport.js";

const TRAILS_UP_TO = 60;
const TRAIL_S = 15;
const PICK_WITHIN_PX = 20;
const canvas = document.querySelector("#map canvas");
const view = new Viewport();
let trails = new Map();
let extent = [];
let queued = false;

function paint() {
  queued = false;
  [view.width, view.height] = [canvas.clientWidth, canvas.clientHeight];
  [canvas.width, canvas.height] = [view.width * devicePixelRatio, view.height * devicePixelRatio];
  if (!store.state || !view.width) return;
  view.follow(extent);
  const context = canvas.getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  new Painter(context, view).paint(store.state, store.uavs, trails.values(), store.selected);
}

/** Applies a change of view, and paints once for all the changes of one frame. */
function repaint(change) {
  change?.();
  if (!queued) requestAnimationFrame(paint);
  queued = true;
}

function extentOf(state) {
  // A UAV in trouble may report a wild position, which must not shrink the rest to a dot.
  const sound = state.uavs.filter((uav) => uav.position && uav.state === "healthy");
  const known = [...allPosts(state), ...state.depots, ...sound].filter((each) => each.position);
  const places = known.length ? known : state.uavs.filter((uav) => uav.position);
  const zones = state.hazards.flatMap((hazard) => hazard.polygon ?? [hazard.center]);
  return [...places.map((each) => each.position), ...zones].map((position) => view.metres(position));
}

function extendTrails({ uavs, t }) {
  const flying = uavs.length > TRAILS_UP_TO ? [] : uavs.filter((uav) => uav.flying && uav.position);
  const recent = (uav) => (trails.get(uav.id) ?? []).filter((point) => point.t < t && point.t > t - TRAIL_S);
  trails = new Map(flying.map((uav) => [uav.id, [...recent(uav), { t, position: uav.position }]]));
}

export function drawMap(state) {
  const entry = (name, words) => h("span.badge", icon(name), words);
  extent = extentOf(state);
  extendTrails(state);
  const inUse = [...state.uavs, ...allPosts(state).filter((post) => post.state !== "waiting")];
  patch(
    byId("map-note"),
    (heardNothing(state) || !inUse.some((each) => each.position)) && hearingNote(state),
  );
  patch(
    byId("map-legend"),
    entry("uav", "UAV"),
    state.group && [entry("post", "Post"), entry("depot", "Depot"), entry("route", "Reserve's way")],
    state.hazards.length > 0 && entry("hazard", "Hazard"),
  );
  repaint();
}

function pick(x, y) {
  const distance = (uav) => Math.hypot(...view.place(uav.position).map((at, axis) => at - [x, y][axis]));
  const near = store.state.uavs.filter((uav) => uav.position && distance(uav) < PICK_WITHIN_PX);
  select(near.sort((a, b) => distance(a) - distance(b))[0]?.id ?? null);
}

/** One pointer drags, two pinch, and one that hardly moved picks a UAV. */
function watchPointers() {
  const pointers = new Map();
  let travel = 0;
  canvas.onpointerdown = (event) => {
    canvas.setPointerCapture(event.pointerId);
    if (!pointers.size) travel = 0;
    pointers.set(event.pointerId, [event.offsetX, event.offsetY]);
  };
  canvas.onpointermove = ({ pointerId, offsetX: x, offsetY: y }) => {
    if (!pointers.has(pointerId)) return;
    const [oldX, oldY] = pointers.get(pointerId);
    const other = [...pointers].find(([id]) => id !== pointerId)?.[1];
    const reach = (...point) => Math.hypot(point[0] - other[0], point[1] - other[1]) || 1;
    pointers.set(pointerId, [x, y]);
    travel += Math.hypot(x - oldX, y - oldY);
    if (other) repaint(() => view.zoom(reach(x, y) / reach(oldX, oldY), ...other));
    else if (travel > 6) repaint(() => view.pan(x - oldX, y - oldY));
  };
  canvas.onpointerup = (event) => {
    if (pointers.delete(event.pointerId) && travel <= 6) pick(event.offsetX, event.offsetY);
  };
  canvas.onpointercancel = (event) => pointers.delete(event.pointerId);
}

export function startMap() {
  const keys = {
    "+": () => view.zoom(1.5),
    "=": () => view.zoom(1.5),
    "-": () => view.zoom(1 / 1.5),
    0: () => view.reset(),
    ArrowLeft: () => view.pan(60, 0),
    ArrowRight: () => view.pan(-60, 0),
    ArrowUp: () => view.pan(0, 60),
    ArrowDown: () => view.pan(0, -60),
  };
  canvas.onkeydown = (event) => {
    if (!keys[event.key] || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    repaint(keys[event.key]);
  };
  canvas.onwheel = (event) => {
    event.preventDefault();
    repaint(() => view.zoom(Math.exp(-event.deltaY / 400), event.offsetX, event.offsetY));
  };
  watchPointers();
  byId("map-tools").append(
    iconButton("plus", "Zoom in", () => repaint(keys["+"])),
    iconButton("minus", "Zoom out", () => repaint(keys["-"])),
    iconButton("fit", "Show everything", () => repaint(keys[0])),
  );
  new ResizeObserver(() => repaint()).observe(canvas);
}
