// What waits for the operator, the alarms, and the commands under way.

import { actionButton, activate, approve, mute, orderOf, reasonFor, refuse, resume, unmute } from "./actions.js";
import { byId, h, patch } from "./dom.js";
import { duration, integer, sentence } from "./format.js";
import { badge, mark } from "./parts.js";
import { isLaunching, isMuted } from "./verdict.js";
import { POSTS, SEVERITIES, postName } from "./words.js";

const MOST_CARDS = 60;
const STEPS = { sent: "Sent", accepted: "Accepted", launched: "Launched", on_station: "On station" };

const card = (key, tone, name, ...content) => h(`li.card.${tone}`, { "data-key": key }, mark(name), content);

const proposal = (command) =>
  card(
    `proposal ${command.id}`,
    "warning",
    "warning",
    h("h3", `${orderOf(command)}?`),
    h("p", reasonFor(command)),
    h(
      "div.row",
      actionButton(".primary", "Approve", () => approve(command), { "aria-label": `Approve: ${orderOf(command)}` }),
      actionButton("", "Refuse", () => refuse(command), { "aria-label": `Refuse: ${orderOf(command)}` }),
      h("span.push.note", `waiting ${duration(command.age_s)}`),
    ),
  );

function underWay(command) {
  const reached = Object.keys(STEPS).indexOf(command.stage);
  const step = (word, index) =>
    h(index <= reached ? "li.passed" : "li", { "aria-current": index === reached && "step" }, word);
  return card(
    `command ${command.id}`,
    "busy",
    "busy",
    h("h3", orderOf(command)),
    h("p.note", `${reasonFor(command)} Depot ${command.depot}, ${duration(command.age_s)} ago.`),
    h("ol.steps", Object.values(STEPS).slice(0, command.kind === "recall" ? 2 : 4).map(step)),
  );
}

const undecided = (fleet, post) =>
  card(
    `post ${fleet.name} ${post.number}`,
    POSTS[post.state].tone,
    POSTS[post.state].icon,
    h("h3", `Post ${postName(fleet.name, post.number)} is ${post.state === "held" ? "held" : "not accounted for"}`),
    h("p", sentence(post.reason)),
    h(
      "div.row",
      actionButton("", "Launch a reserve", () => activate([fleet], { post: post.number })),
      actionButton("", "Resume", () => resume(fleet.name, post.number)),
    ),
  );

function alarmCard(alarm, state) {
  const muted = isMuted(alarm, state);
  const tone = muted ? "quiet" : SEVERITIES[alarm.severity];
  const when = muted ? `Muted for ${duration(alarm.muted_until - state.t)}` : `For ${duration(state.t - alarm.since)}`;
  return card(
    `alarm ${alarm.key}`,
    tone,
    muted ? "pause" : tone,
    h("p", sentence(alarm.text)),
    h(
      "div.row",
      h("span.note", when),
      actionButton(".small.push", muted ? "Unmute" : "Mute", () => (muted ? unmute : mute)(alarm)),
    ),
  );
}

export function drawAttention(state) {
  const alarms = (wanted) => state.alarms.filter(wanted).map((alarm) => () => alarmCard(alarm, state));
  const loud = (severity) => alarms((alarm) => alarm.severity === severity && !isMuted(alarm, state));
  const commands = (wanted, draw) => state.commands.filter(wanted).map((command) => () => draw(command));
  const cards = [
    ...commands((command) => command.stage === "proposed", proposal),
    ...state.fleets.flatMap((fleet) =>
      fleet.posts
        .filter((post) => post.state === "held" || post.state === "unaccounted")
        .map((post) => () => undecided(fleet, post)),
    ),
    ...loud("critical"),
    ...commands((command) => isLaunching(command) || command.stage === "sent", underWay),
    ...loud("warning"),
    ...loud("info"),
    ...alarms((alarm) => isMuted(alarm, state)),
  ];
  const more = cards.length - MOST_CARDS;
  patch(
    byId("attention"),
    h(
      "div.panel-head",
      h("h2", "Needs attention"),
      h("span.note", cards.length ? integer(cards.length) : badge({ tone: "good" }, "Nothing")),
    ),
    cards.length > 0 &&
      h(
        "ul.cards.scroll",
        cards.slice(0, MOST_CARDS).map((draw) => draw()),
        more > 0 && h("li.note", `${integer(more)} more, less urgent`),
      ),
  );
}
