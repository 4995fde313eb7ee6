// Paints the plan view on a canvas, which stays quick with thousands of marks.

import { integer } from "./format.js";
import { allPosts } from "./verdict.js";
import { POSTS, STATES, isCovered, postName } from "./words.js";

const CROWD = 150;
const SHAPES = {
  arrow: "M0-9 7 8 0 4-7 8Z",
  dot: "M0-3a3 3 0 1 0 0 6 3 3 0 0 0 0-6Z",
  cross: "M-6-6 6 6M6-6-6 6",
  ring: "M0-15a15 15 0 1 0 0 30 15 15 0 0 0 0-30Z",
  pad: "M-5-8H5Q8-8 8-5V5Q8 8 5 8H-5Q-8 8-8 5V-5Q-8-8-5-8Z",
  padSign: "M-3-4V4M3-4V4M-3 0H3",
  brackets: "M-19-10v-9h9M10-19h9v9M19 10v9h-9M-10 19h-9v-9",
};
const PATHS = Object.fromEntries(Object.entries(SHAPES).map(([name, path]) => [name, new Path2D(path)]));

const isLost = (uav) => uav.state === "failed" || uav.state === "silent";

export class Painter {
  #labels = [];
  #colours = {};

  constructor(context, view) {
    Object.assign(this, { context, view, style: getComputedStyle(context.canvas) });
  }

  paint(state, uavs, trails, selected) {
    const placed = state.uavs.filter((uav) => uav.position && this.#sees(this.view.place(uav.position)));
    this.crowded = placed.length > CROWD;
    this.size = this.crowded ? 0.42 : 1;
    this.context.lineJoin = this.context.lineCap = "round";
    this.#grid();
    state.hazards.forEach((hazard) => this.#hazard(hazard));
    for (const trail of trails) this.#line(trail.map((position) => this.view.place(position)), "edge", 1.5);
    const depots = new Map(state.depots.map((depot) => [depot.name, depot]));
    for (const post of allPosts(state).filter((each) => each.position)) {
      const depot = depots.get(state.commands.findLast((command) => command.uav === post.incoming)?.depot);
      this.#post(post, post.incoming && (uavs.get(post.incoming)?.position ?? depot?.position));
    }
    placed.filter((uav) => uav.state === "healthy" || !uav.flying).forEach((uav) => this.#uav(uav, selected));
    state.depots.filter((depot) => depot.position).forEach((depot) => this.#depot(depot));
    placed.filter((uav) => uav.state !== "healthy" && uav.flying).forEach((uav) => this.#uav(uav, selected));
    this.#writeLabels();
    this.#scale();
  }

  #sees([x, y]) {
    return x > -30 && y > -30 && x < this.view.width + 30 && y < this.view.height + 30;
  }

  #colour(name) {
    return (this.#colours[name] ??= this.style.getPropertyValue(`--${name === "quiet" ? "muted" : name}`));
  }

  #apply(path, { fill, stroke, width = 1.5, dash = [], alpha = 1 }) {
    const { context } = this;
    if (fill) {
      Object.assign(context, { fillStyle: this.#colour(fill), globalAlpha: alpha });
      context.fill(path);
      context.globalAlpha = 1;
    }
    if (stroke) {
      Object.assign(context, { strokeStyle: this.#colour(stroke), lineWidth: width });
      context.setLineDash(dash);
      context.stroke(path);
    }
  }

  #stamp(shape, [x, y], { size = 1, turn = 0, ...paint }) {
    this.context.save();
    this.context.translate(x, y);
    this.context.rotate((turn * Math.PI) / 180);
    this.context.scale(size, size);
    this.#apply(PATHS[shape], paint);
    this.context.restore();
  }

  #line(points, stroke, width, dash) {
    this.#apply(new Path2D(`M${points.join(" ")}`), { stroke, width, dash });
  }

  #grid() {
    const { width, height, stepM, pixelsAMetre } = this.view;
    const step = stepM * pixelsAMetre;
    const [left, top] = this.view.pixel([0, 0]).map((at) => at % step);
    for (let x = left; x < width; x += step) this.#line([[x, 0], [x, height]], "grid", 1);
    for (let y = top; y < height; y += step) this.#line([[0, y], [width, y]], "grid", 1);
  }

  #scale() {
    const { width, height, stepM, pixelsAMetre } = this.view;
    const [right, y] = [width - 14, height - 11];
    const left = right - stepM * pixelsAMetre;
    this.#line([[left, y - 4], [left, y], [right, y], [right, y - 4]], "muted", 1);
    const length = stepM >= 1000 ? `${integer(stepM / 1000)} km` : `${stepM} m`;
    this.#text(length, (left + right) / 2, y - 9, "muted", 400);
    this.#text("N ↑", 24, 20, "muted", 600);
  }

  #hazard({ name, center, radius_m: radius, polygon }) {
    const corners = (polygon ?? [center]).map((position) => this.view.place(position));
    const path = new Path2D(polygon ? `M${corners.join(" ")}Z` : "");
    if (!polygon) path.arc(...corners[0], radius * this.view.pixelsAMetre, 0, 2 * Math.PI);
    this.#apply(path, { fill: "hazard", alpha: 0.09, stroke: "hazard", width: 1, dash: [6, 4] });
    const middle = [0, 1].map((axis) => corners.reduce((sum, corner) => sum + corner[axis], 0) / corners.length);
    this.#labels.push({ text: name, at: middle, gap: 0, colour: "hazard", rank: 2, below: true });
  }

  #post(post, reserveAt) {
    const at = this.view.place(post.position);
    const { tone, word } = POSTS[post.state];
    const calm = tone === "good" || tone === "quiet";
    if (reserveAt) this.#line([this.view.place(reserveAt), at], "busy", 1.75, [2, 6]);
    if (!this.#sees(at) || (calm && this.crowded)) return;
    const dash = isCovered(post) ? [] : [4, 4.5];
    this.#stamp("ring", at, { size: this.crowded ? 0.7 : 1, stroke: tone, fill: tone, alpha: calm ? 0.07 : 0.16, dash });
    const text = postName(post.fleet, post.number) + (calm ? "" : ` ${word}`);
    this.#labels.push({ text, at, gap: this.crowded ? 12 : 17, colour: calm ? "muted" : tone, rank: calm ? 4 : 0, below: true });
  }

  #depot({ name, position, online }) {
    const at = this.view.place(position);
    const colour = online === false ? "critical" : "muted";
    const size = this.crowded && online !== false ? 0.6 : 1;
    this.#stamp("pad", at, { size, fill: "panel", stroke: colour });
    this.#stamp(online === false ? "cross" : "padSign", at, { size, stroke: colour });
    if (size === 1) this.#labels.push({ text: online === false ? `${name} offline` : name, at, gap: 11, colour, rank: 3 });
  }

  #uav(uav, selected) {
    const at = this.view.place(uav.position);
    const enRoute = uav.state === "healthy" && uav.duty === "en_route";
    const notable = isLost(uav) || enRoute || (uav.flying && uav.state === "degraded");
    const colour = enRoute ? "busy" : notable ? STATES[uav.state].tone : this.crowded ? "muted" : "text";
    const arrow = { size: notable ? Math.max(this.size, 0.8) : this.size, turn: uav.heading_deg ?? 0 };
    if (uav.state === "failed") this.#stamp("cross", at, { size: arrow.size, stroke: colour, width: 3 });
    else if (uav.state === "silent") this.#stamp("arrow", at, { ...arrow, stroke: colour, width: 2 });
    else if (uav.flying) this.#stamp("arrow", at, { ...arrow, fill: colour });
    else this.#stamp("dot", at, { size: this.size, fill: "muted" });
    if (uav.id === selected) this.#stamp("brackets", at, { stroke: "busy", width: 2 });
    if (notable || uav.id === selected || (uav.flying && !this.crowded)) {
      const text = notable ? `${uav.id} ${enRoute ? "en route" : uav.state}` : uav.id;
      this.#labels.push({ text, at, gap: this.crowded ? 12 : 18, colour, rank: notable ? 1 : 2 });
    }
  }

  #text(text, x, y, colour, weight) {
    const { context } = this;
    Object.assign(context, { font: `${weight} 11px ${this.style.fontFamily}`, textAlign: "center", textBaseline: "middle" });
    Object.assign(context, { strokeStyle: this.#colour("ground"), lineWidth: 4, fillStyle: this.#colour(colour) });
    context.setLineDash([]);
    context.strokeText(text, x, y);
    context.fillText(text, x, y);
  }

  /** The most urgent first; each takes the first free side of its mark, or is left out. */
  #writeLabels() {
    const taken = [];
    this.context.font = `600 11px ${this.style.fontFamily}`;
    for (const { text, at: [x, y], gap, colour, rank, below } of this.#labels.sort((a, b) => a.rank - b.rank)) {
      const half = this.context.measureText(text).width / 2 + 2;
      const [right, under, left, over] = [[x + gap + half, y], [x, y + gap + 7], [x - gap - half, y], [x, y - gap - 7]];
      const free = ([cx, cy]) =>
        cx > half && cx < this.view.width - half &&
        taken.every((box) => Math.abs(box.x - cx) > box.half + half || Math.abs(box.y - cy) > 13);
      const spot = (below ? [under, over, right, left] : [right, left, over, under]).find(free);
      if (!spot) continue;
      taken.push({ x: spot[0], y: spot[1], half });
      this.#text(text, ...spot, colour, rank < 3 ? 600 : 400);
    }
  }
}
