// The verdict and its three figures: posts, reliability and reserves.

import { byId, h, patch } from "./dom.js";
import { UNKNOWN, duration, integer, probability } from "./format.js";
import { badge, mark } from "./parts.js";
import { allPosts, heardNothing, meetsRequirement } from "./verdict.js";
import { POSTS, isCovered } from "./words.js";

const MOST_PIPS = 16;
const TREND_S = 1800;
const RECENT_S = 60;

/** One pip an item; for many, one length a kind of item. */
function pips(kinds) {
  if (kinds.length <= MOST_PIPS)
    return h(
      "div.pips",
      kinds.map((kind) => h(`i.${kind}`)),
    );
  const length = (kind) => `flex-grow: ${kinds.filter((each) => each === kind).length}`;
  return h(
    "div.pips.bar",
    [...new Set(kinds)].sort().map((kind) => h(`i.${kind}`, { style: length(kind) })),
  );
}

const tile = (tone, id, caption, part, whole, kinds) =>
  h(
    `div.panel.tile.${tone}`,
    h("h2.caption", caption),
    h("p.figure", { id }, integer(part), h("small", ` of ${integer(whole)}`)),
    pips(kinds),
  );

function postsTile(state) {
  const posts = allPosts(state);
  const full = state.stale ? "full.quiet" : "full.good";
  const kinds = posts.map((post) => (isCovered(post) ? full : `open.${POSTS[post.state].tone}`));
  const tone = kinds.includes("open.critical") ? "critical" : "quiet";
  return tile(tone, "posts", "Posts covered", state.group.posts_covered, posts.length, kinds);
}

function reservesTile({ group }) {
  const whole = Math.max(group.reserves, group.reserves_configured);
  const kinds = Array.from({ length: whole }, (_, index) =>
    index < group.reserves ? "full.busy" : "open.quiet",
  );
  return tile(
    whole && !group.reserves ? "warning" : "quiet",
    "reserves",
    "Reserves left",
    group.reserves,
    whole,
    kinds,
  );
}

/** On this scale 0.99 is 2 and 0.9999 is 4, so that a change among the nines can be seen. */
const nines = (unreliability) => -Math.log10(Math.max(unreliability, 1e-12));

function sparkline({ trend, t, group }) {
  const start = Math.max(trend[0]?.[0] ?? t, t - TREND_S);
  const first = Math.max(
    0,
    trend.findLastIndex(([at]) => at <= start),
  );
  const points = [...trend.slice(first), [t, group.unreliability]].map(([at, value]) => [at, nines(value)]);
  const required = nines(1 - group.required_reliability);
  const values = [...points.map(([, value]) => value), required];
  const [low, high] = [Math.min(...values) - 0.3, Math.max(...values) + 0.15];
  const x = (at) => (Math.max(0, (at - start) / (t - start || 1)) * 100).toFixed(1);
  const y = (value) => (((high - value) / (high - low)) * 40).toFixed(1);
  const line = `M0 ${y(points[0][1])}${points.map(([at, value]) => `H${x(at)}V${y(value)}`).join("")}H100`;
  return h(
    "svg.trend",
    {
      viewBox: "0 0 100 40",
      preserveAspectRatio: "none",
      role: "img",
      "aria-label": `Reliability over the last ${duration(t - start)}; the dashed line is the requirement`,
    },
    h("path.area", { d: `${line}V40H0Z` }),
    h("path.required", { d: `M0 ${y(required)}H100` }),
    h("path.value", { d: line }),
  );
}

function direction({ trend, t, group }) {
  const before = trend.findLast(([at]) => at <= t - RECENT_S) ?? trend[0];
  const earlier = [before, ...trend.filter(([at]) => at > t - RECENT_S)].filter(Boolean);
  const moved = earlier.map(([, value]) => nines(group.unreliability) - nines(value));
  const latest = moved.findLast((change) => Math.abs(change) > 0.1) ?? 0;
  return latest > 0 ? "↑ rising" : latest < 0 ? "↓ falling" : "steady";
}

function reliabilityTile(state) {
  const { reliability, unreliability, required_reliability: required, horizon_s: horizon } = state.group;
  const caption = h(
    "h2.caption",
    { title: "The chance that every post stays staffed" },
    `Reliability over ${duration(horizon)}`,
  );
  if (heardNothing(state) && !reliability) {
    return h(
      "div.panel.tile.reliability",
      caption,
      h("p.figure", UNKNOWN),
      h("p.muted", "Known once UAVs are heard"),
    );
  }
  // Until the first UAVs are heard the reliability is 0, which would flatten all that follows.
  const known = { ...state, trend: state.trend.slice(state.trend.findIndex(([, risk]) => risk < 1)) };
  const meets = meetsRequirement(state.group);
  const tone = state.stale ? "quiet" : meets ? "good" : "warning";
  const words = state.stale ? "Stale" : `${meets ? "Meets" : "Below"} the required ${required}`;
  return h(
    `div.panel.tile.reliability.${tone}`,
    caption,
    h("p.figure", { id: "reliability" }, probability(reliability, unreliability)),
    sparkline(known),
    h("div.row", badge({ tone }, words), !state.stale && h("span.push.muted", direction(known))),
  );
}

export function drawHeadline(state, { tone, title, text }) {
  patch(
    byId("headline"),
    h(
      `div.panel.verdict.${tone}`,
      mark(tone),
      h("div", { "aria-live": "polite" }, h("h1", title), h("p", text)),
    ),
    state.group && [postsTile(state), reliabilityTile(state), reservesTile(state)],
  );
}
