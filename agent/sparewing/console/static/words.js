// How each state is shown: always a word and a shape, with the colour as a third sign.

const look = (word, tone, icon = tone) => ({ word, tone, icon });

export const STATES = {
  failed: look("Failed", "critical"),
  silent: look("Silent", "critical", "silent"),
  degraded: look("Degraded", "warning"),
  healthy: look("Healthy", "good"),
  unknown: look("Not heard", "quiet"),
};

export const POSTS = {
  vacant: look("vacant", "critical"),
  held: look("held", "critical", "pause"),
  unaccounted: look("unknown", "warning"),
  filling: look("filling", "busy"),
  relieving: look("relieving", "busy"),
  covered: look("covered", "good"),
  waiting: look("waiting", "quiet"),
  stood_down: look("stood down", "quiet", "pause"),
};

export const SEVERITIES = { critical: "critical", warning: "warning", info: "quiet" };

const DUTIES = {
  post: "At post",
  en_route: "En route",
  spare: "Spare",
  pool: "Pool",
  returning: "Returning",
  unavailable: "Unavailable",
  out_of_service: "Out of service",
};

export const isDown = (uav) => uav.state === "failed" || uav.state === "silent";
export const isCovered = (post) => post.state === "covered" || post.state === "relieving";
export const needsReserve = (post) => ["vacant", "held", "unaccounted"].includes(post.state);
/** Nothing speaks against launching it. It is `ready` only if its telemetry or depot vouches for it. */
export const isIdle = (uav) => uav.duty === "spare" || uav.duty === "pool";
export const postName = (fleet, number) => `${fleet} #${number}`;

export function dutyOf(uav) {
  if (uav.post != null) return `${uav.duty === "en_route" ? "To " : ""}${postName(uav.fleet, uav.post)}`;
  if (isIdle(uav)) return `${DUTIES[uav.duty]}, ${uav.duty === "pool" ? uav.pool : uav.fleet}`;
  return DUTIES[uav.duty] ?? (uav.flying ? "Flying" : "On the ground");
}
