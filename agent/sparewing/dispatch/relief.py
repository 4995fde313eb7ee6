"""Which posts need a reserve: those that are lost, and those whose UAV should be relieved before it is."""

import math
from typing import NamedTuple

from sparewing.dispatch import posts, reserves
from sparewing.dispatch.ledger import Post
from sparewing.dispatch.scopes import AnyScope, Fleet
from sparewing.dispatch.sight import MAX_RATE
from sparewing.protocol import Place, Why

SLOWER_THAN_PLANNED = 1.25
"""The allowance for climbing, wind and a slow crew."""
WAVERING = 1.5
"""A proposal or an alarm stands until the forecast is this much better than what brought it about."""
SAFER_BY = 2.0
"""A degraded UAV is swapped only for one whose failure rate is lower by this factor."""


class Need(NamedTuple):
    fleet: Fleet
    post: Post
    why: Why
    reason: str
    lost: bool
    since: float
    below_rate: float | None = None
    pool_only: bool = False
    """The fleet's own spares are meant for posts that tire sooner."""

    @property
    def rank(self) -> tuple[bool, float]:
        """Lost posts come first, the longest vacant of them first; then whoever must leave soonest."""
        return not self.lost, self.since


def needs(fleet: Fleet) -> dict[int, Need]:
    """By post. A post whose reserve is only proposed still has its need."""
    open_posts = [p for p in fleet.ledger.posts if p.incoming is None or p.incoming.stage == "proposed"]
    found = {}
    fleet.notices.clear()
    if not fleet.ledger.stood_down:
        own_spares = None
        for post in sorted(open_posts, key=lambda post: _leave_by(fleet, post)):
            if post.hold:
                continue
            need = _vacant(fleet, post) or _out_of_service(fleet, post)
            if need is None and _leave_by(fleet, post) < math.inf:
                own_spares = len(reserves.spares(fleet)) if own_spares is None else own_spares
                if post.incoming:
                    need = _tired(fleet, post, from_pool=post.incoming.uav not in fleet.members)
                else:
                    need, own_spares = _tired(fleet, post, from_pool=own_spares <= 0), own_spares - 1
            if need := need or _risky(fleet, post):
                found[post.number] = need
    for post in open_posts:
        if post.number in fleet.wishes:
            found[post.number] = by_hand(fleet, post)
    return found


def rests_on_forecasts(fleet: Fleet) -> bool:
    """Whether the present rates and battery forecasts could change a need. If not, notes when they may."""
    desk = fleet.desk
    for post in fleet.ledger.posts:
        if post.holder is None or post.hold or (post.incoming and post.incoming.stage != "proposed"):
            continue
        report = desk.sight.report(post.holder)
        if post.incoming or post.number in fleet.asks or (report.state == "degraded" and desk.at_risk):
            return True
        if report.leave_by == math.inf and not post.short:
            continue
        if post.number not in fleet.notices:
            return True
        own_s, most_s = fleet.notices[post.number]
        if post.short:
            if desk.now < report.leave_by - own_s:
                return True
        elif fleet.past(report.leave_by - most_s * WAVERING):
            return True
    return False


def by_hand(fleet: Fleet, post: Post) -> Need:
    return Need(fleet, post, "operator", "the operator asked for it", True, -math.inf)


def is_unseen(need: Need) -> bool:
    """The station is deaf to the fleet, or to the UAV that would be relieved."""
    holder = need.post.holder
    return need.fleet.blind or bool(holder and need.fleet.desk.sight.report(holder).excused)


def _vacant(fleet: Fleet, post: Post) -> Need | None:
    vacancy = post.vacancy
    if vacancy is None or vacancy.wait_until is not None or post.unaccounted:
        return None
    return Need(fleet, post, vacancy.why, vacancy.reason, True, vacancy.since)


def _out_of_service(fleet: Fleet, post: Post) -> Need | None:
    if post.holder and post.watched and fleet.desk.settings.out_of_service(post.holder):
        return Need(fleet, post, "operator", f"UAV {post.holder} is out of service", False, fleet.desk.now)
    return None


def _leave_by(fleet: Fleet, post: Post) -> float:
    return fleet.desk.sight.report(post.holder).leave_by if post.holder and post.watched else math.inf


def _tired(fleet: Fleet, post: Post, *, from_pool: bool) -> Need | None:
    """A relief is launched so that it arrives before the holder's battery makes it leave."""
    desk, leave_by, place = fleet.desk, _leave_by(fleet, post), posts.peek(fleet, post)
    own_s = _notice_s(fleet, place)
    most_s = own_s
    if fleet.pool:
        most_s = max(own_s, _notice_s(fleet.pool, place))
    fleet.notices[post.number] = own_s, most_s
    notice_s = most_s if from_pool else own_s
    launch_at = leave_by - notice_s * (WAVERING if post.incoming or post.short else 1)
    if desk.now < launch_at:
        # The post may move away from the depot meanwhile, so look again half way.
        fleet.past(min(launch_at, desk.now + max(5.0, (launch_at - desk.now) / 2)))
        return None
    reason = f"the battery of UAV {post.holder} is running down"
    pool_only = from_pool and not fleet.past(leave_by - own_s)
    return Need(fleet, post, "battery", reason, False, leave_by, pool_only=pool_only)


def _notice_s(source: AnyScope, place: Place | None) -> float:
    desk, depot, way_s = source.desk, source.config.depot, 0.0
    if depot:
        way_s = reserves.arrival_s(desk, depot, source.config.airframe, place, reserves.misplaced_at(source))
    return way_s * SLOWER_THAN_PLANNED + desk.rules.relief_margin


def _risky(fleet: Fleet, post: Post) -> Need | None:
    desk = fleet.desk
    if not (post.holder and post.watched and desk.at_risk):
        return None
    report = desk.sight.report(post.holder)
    since = desk.sight.degraded_since.get(post.holder, -math.inf)
    if report.state != "degraded" or not fleet.past(since + desk.rules.risk_after):
        return None
    reason = f"the group is below its required reliability, and UAV {post.holder} is degraded"
    return Need(fleet, post, "risk", reason, False, math.inf, min(report.rate, MAX_RATE) / SAFER_BY)
