// Events and commands, the latest first. The agent words them.

import { byId, h, patch } from "./dom.js";
import { capital, clock } from "./format.js";
import { mark } from "./parts.js";

export const entryRows = (entries) =>
  [...entries]
    .reverse()
    .map((entry) =>
      h(
        `li.${entry.tone}`,
        { "data-key": `${entry.t} ${entry.title}` },
        h("time", clock(entry.t)),
        mark(entry.tone),
        h("b", entry.title),
        entry.detail && h("p.note", capital(entry.detail)),
      ),
    );

export function drawTimeline({ timeline }) {
  const entries = byId("hide-routine").checked
    ? timeline.filter((entry) => entry.tone !== "quiet")
    : timeline;
  patch(byId("entries"), entries.length ? entryRows(entries) : h("li", h("p.muted", "Nothing yet.")));
}
