// The one sentence on top: are the posts covered, what is wrong, and what is being done.

import { count, integer, sentence } from "./format.js";
import { SEVERITIES, isCovered, isDown, postName } from "./words.js";

const MOST_CAUSES = 3;

export const isMuted = (alarm, state) => alarm.muted_until != null && alarm.muted_until > state.t;
export const isLaunching = (command) =>
  command.kind === "activate" && ["sent", "accepted", "launched"].includes(command.stage);
/** A relief is routine, unlike the answer to a loss. */
export const isPlanned = (command) => ["battery", "risk"].includes(command.why);
/** A central station may hear no telemetry itself, and know the posts from its fleets' stations. */
export const heardNothing = (state) =>
  !state.group?.posts_covered && state.uavs.every((uav) => uav.age_s == null);
/** Its own station is gone and this one does not hear it, so all that is known of it is old. */
export const isOutOfSight = (fleet, state) =>
  !fleet.commander &&
  ![null, state.station].includes(fleet.station) &&
  !state.uavs.some((uav) => uav.fleet === fleet.name && uav.age_s != null);
export const meetsRequirement = (group) => group.reliability >= group.required_reliability;
export const allPosts = (state) =>
  state.fleets.flatMap((fleet) => fleet.posts.map((post) => ({ ...post, fleet: fleet.name })));

const say = (tone, title, ...text) => ({ tone, title, text: text.filter(Boolean).join(" ") });
const are = (number, noun) => `${count(number, noun)} ${number === 1 ? "is" : "are"}`;

function beingDone(state) {
  const proposed = state.commands.filter((command) => command.stage === "proposed");
  const all = state.commands.filter(isLaunching);
  const launching = all.every(isPlanned) ? all : all.filter((command) => !isPlanned(command));
  const waiting =
    proposed.length === 1
      ? `The ${proposed[0].kind === "recall" ? "recall" : "launch"} of UAV ${proposed[0].uav} needs approval.`
      : `${count(proposed.length, "command")} need approval.`;
  const going =
    launching.length === 1
      ? `UAV ${launching[0].uav} is ${launching[0].stage === "launched" ? "on its way" : "being launched"}.`
      : `${count(launching.length, "reserve")} are on their way.`;
  return [proposed.length && waiting, launching.length && going].filter(Boolean).join(" ");
}

function uncovered(state, open) {
  const tone = open.every((post) => post.state === "filling") ? "warning" : "critical";
  const title =
    open.length === 1 ? `Post ${postName(open[0].fleet, open[0].number)} is` : are(open.length, "post");
  const held = open.some((post) => post.state === "held") && "Held for you to decide.";
  const noReserve = !state.group.reserves && "No reserve is left.";
  // A reason reads "WHO DID WHAT: DETAIL; WHAT IS DONE". With several, there is room only for its start.
  const causes = open
    .slice(0, MOST_CAUSES)
    .map((post) => sentence(post.reason.split(open.length > 1 ? /[:;]/ : ";")[0]));
  return say(tone, `${title} not covered`, ...new Set(causes), beingDone(state) || held || noReserve);
}

function covered(state, posts) {
  const { group, uavs } = state;
  const staffed = posts.filter(isCovered).length;
  const title = staffed === posts.length ? "All posts are covered" : `${are(staffed, "post")} covered`;
  const resting = posts.filter((post) => post.state === "stood_down").length;
  const waiting = posts.length - staffed - resting;
  const degraded = uavs.filter((uav) => uav.flying && uav.state === "degraded").length;
  const alarms = state.alarms.filter((alarm) => alarm.severity !== "info" && !isMuted(alarm, state));
  const worst = alarms.find((alarm) => alarm.severity === "critical") ?? alarms[0];
  const concerns = [
    worst && (alarms.length === 1 ? sentence(worst.text) : `${are(alarms.length, "alarm")} in force.`),
    !worst && !meetsRequirement(group) && "Reliability is below the requirement.",
  ].filter(Boolean);
  const notes = [
    beingDone(state),
    degraded && `${are(degraded, "flying UAV")} degraded.`,
    waiting && `${are(waiting, "post")} waiting for a first launch.`,
    resting && `${are(resting, "post")} stood down.`,
  ].filter(Boolean);
  const asks = state.commands.some((command) => command.stage === "proposed");
  const tone = worst ? SEVERITIES[worst.severity] : concerns.length || asks ? "warning" : "good";
  const text = [...concerns, ...notes];
  return say(tone, title, ...(text.length ? text : ["Nothing needs you."]));
}

function watching({ uavs }) {
  const lost = uavs.filter(isDown).length;
  const degraded = uavs.filter((uav) => uav.state === "degraded").length;
  const text = "Without a configuration there are no posts, figures or commands.";
  if (lost) return say("critical", `${integer(lost)} of ${count(uavs.length, "UAV")} failed or silent`, text);
  if (degraded) return say("warning", `${integer(degraded)} of ${count(uavs.length, "UAV")} degraded`, text);
  return say("good", `Watching ${count(uavs.length, "UAV")}`, text);
}

export function verdict(state) {
  const posts = allPosts(state);
  const among = (...states) => posts.filter((post) => states.includes(post.state));
  const open = among("vacant", "held", "filling");
  const unknown = among("unaccounted");
  if (state.stale)
    return say("warning", "The state of the posts is not known", "This is the last that was heard.");
  if (open.length) return uncovered(state, open);
  if (heardNothing(state)) {
    return say("warning", "No UAV has been heard", `Waiting for ${state.waiting_for ?? "telemetry"}.`);
  }
  if (!state.group) return watching(state);
  const unseen = state.fleets.filter((fleet) => isOutOfSight(fleet, state));
  if (unseen.length) {
    const who = unseen.length === 1 ? `Fleet ${unseen[0].name} is` : are(unseen.length, "fleet");
    return say("warning", `${who} out of sight`, "No station is in command. What is shown is the last word.");
  }
  if (unknown.length) {
    return say(
      "warning",
      `${are(unknown.length, "post")} not accounted for`,
      "Say who holds it, or that it is vacant.",
    );
  }
  if (among("stood_down").length === posts.length) {
    return say("quiet", "The group is stood down", "Nothing is replaced until you resume.");
  }
  if (!posts.some(isCovered)) {
    return say("quiet", "Waiting for the first launch", "A post is watched once its UAV has flown.");
  }
  return covered(state, posts);
}
