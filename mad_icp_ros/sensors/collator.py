"""Cuts the clouds of several LiDARs into common sweeps, by the times of their points.

The first LiDAR that works *leads*: each of its clouds ends a sweep. That sweep waits until the
others have sent their points up to then, or are overdue. A lone LiDAR's clouds pass straight on.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from ..common.errors import InputError
from ..common.transforms import frame_name
from ..parameters.estimator import Config
from ..parameters.input import MAX_LIDARS, InputConfig
from .cloud import Cloud
from .lidar_stream import LidarStream, Piece, Share
from .scan_reader import ScanReader

_CLOCK_TOLERANCE_S = 0.2  # drivers differ by less in their delays
_TIME_JUMP_NS = 10**9
_SLACK = 0.1  # of a sweep: for so little, no further cloud is waited for
_LEAST_COVERAGE = 0.7  # of the sweep with which a LiDAR joins


class Sweep(NamedTuple):
    stamp_ns: int
    lead: LidarStream
    shares: list[Share]  # the lead's first
    refusal: str = ""  # why there are none

    @property
    def end_ns(self) -> int:
        closing, _ = self.shares[0].cuts[-1]
        return closing.span_ns[1]


def cloud_frame(cloud: Cloud) -> str:
    """The cloud's frame. TF needs a name, so a cloud without one is in `lidar`."""
    return frame_name(cloud.frame_id) or "lidar"


class Collator:
    """Call `take` after each `add`, until it gives nothing."""

    def __init__(
        self,
        topics: Sequence[str],
        input_config: InputConfig,
        config: Config,
        warn: Callable[[str], None],
        info: Callable[[str], None],
    ) -> None:
        self._topics, self._warn = list(topics), warn
        self.range_m = config.min_range, config.max_range  # for the clouds to come
        make_reader = partial(ScanReader, input_config, config)
        self._make = partial(LidarStream, make_reader=make_reader, warn=warn, info=info)
        self.lidars = [self._make(topic, slot) for slot, topic in enumerate(topics)]
        self._told_of_limit = False
        self.reset()

    def reset(self) -> None:
        """Forget the clouds, and which frames there were."""
        self.lidars = [lidar for lidar in self.lidars if lidar.slot < len(self._topics)]
        for lidar in self.lidars:
            lidar.rename("")
        self._lead: LidarStream | None = None
        self._last: Piece | None = None  # that ended a sweep
        self._arrived: tuple[LidarStream, int] | None = None

    def add(self, cloud: Cloud) -> LidarStream | None:
        """Returns the LiDAR that the cloud is from, unless there are too many."""
        lidar = self._lidar_of(cloud)
        if lidar is None:
            return None
        lidar.received += 1
        lidar.reader.range_m = self.range_m
        lidar.is_named_in_messages = len(self.lidars) > 1
        try:
            lidar.add(cloud)
        except InputError as error:
            lidar.read_error = str(error)
        for other in self.lidars:
            if other is not lidar:
                other.note_cloud_of(lidar)
        self._arrived = lidar, cloud.stamp_ns
        return lidar

    def take(self, is_last: bool = False) -> Sweep | None:
        """The next sweep that is whole. With `is_last`, no more clouds are waited for."""
        arrived, self._arrived = self._arrived, None
        working = [
            lidar
            for lidar in self.lidars
            if not (lidar.is_overdue or lidar.objection)
            and (lidar.pieces or not (lidar.read_error or (is_last and not lidar.latest)))
        ]
        if not working:
            return self._refusal(*arrived) if arrived else None
        lead = working[0]
        if not (piece := self._closing_piece(lead)):
            return None
        if len(self.lidars) > 1:
            return self._cut(lead, piece, is_last)
        lead.pieces.popleft()
        self._lead, self._last = lead, piece
        points, stamp_ns, offsets = piece.scan
        return Sweep(stamp_ns, lead, [Share(lead, points, offsets, [(piece, slice(None))])])

    def fault_of(self, lidar: LidarStream, lead: LidarStream) -> tuple[str, str]:
        """Why a LiDAR is not in use, and the kind of that fault."""
        if lidar.read_error:
            return f"has unusable clouds, as {lidar.read_error}", "unusable"
        if lidar.is_overdue:
            since = "has stopped" if lidar.frame else "has sent no cloud yet"
            return f"{since}: check its driver and the name of its topic", "silent"
        if ahead_s := self._clock_error_s(lidar, lead):
            return (
                f"is stamped {abs(ahead_s):.1f} s {'after' if ahead_s > 0 else 'before'} the "
                f"clouds of {lead.notice.subject} that come with it: stamp both on one clock"
            ), "clock"
        return lidar.objection, ""

    def _lidar_of(self, cloud: Cloud) -> LidarStream | None:
        topic = cloud.topic if cloud.topic in self._topics else self._topics[0]
        frame, known = cloud_frame(cloud), [lidar for lidar in self.lidars if lidar.topic == topic]
        if found := next((lidar for lidar in known if lidar.frame == frame), None):
            return found
        is_full = len(self.lidars) == MAX_LIDARS
        free = next((old for old in known if not old.frame or (is_full and old.is_overdue)), None)
        if free is None and not is_full:
            free = self._make(topic, len(self.lidars))
            self.lidars = sorted([*self.lidars, free], key=lambda it: self._topics.index(it.topic))
        if free:
            free.rename(frame)
        elif not self._told_of_limit:
            self._told_of_limit = True
            self._warn(f"clouds in {frame!r} are left out: at most {MAX_LIDARS} LiDARs are taken")
        return free

    def _refusal(self, lidar: LidarStream, stamp_ns: int) -> Sweep:
        lidar.pieces.clear()
        return Sweep(
            stamp_ns, lidar, [], lidar.read_error or f"{lidar.notice.subject} {lidar.objection}"
        )

    def _closing_piece(self, lead: LidarStream) -> Piece | None:
        """One that stands in for the first LiDAR keeps as near to its period as it can."""
        first = self.lidars[0]
        if self._last is None or lead is self._lead is first:
            return lead.pieces[0] if lead.pieces else None
        period_s = max(first.period_s if first.latest else 0.0, lead.period_s)
        least_ns, last_ns = (period_s - lead.period_s / 2) * 1e9, self._last.span_ns[1]
        due = (p for p in lead.pieces if not -_TIME_JUMP_NS < p.span_ns[1] - last_ns < least_ns)
        return next(due, None)

    def _cut(self, lead: LidarStream, closing: Piece, is_last: bool) -> Sweep | None:
        start_ns, end_ns = self._start_ns(lead, closing), closing.span_ns[1]
        others = [
            lidar
            for lidar in self.lidars
            if lidar is not lead and not lidar.is_overdue and not self._clock_error_s(lidar, lead)
        ]
        awaited = [lidar for lidar in others if not (lidar.read_error or lidar.objection)]
        if not is_last and not all(_reaches(lidar, start_ns, end_ns) for lidar in awaited):
            return None

        stamp_ns = closing.scan.stamp_ns
        own = [lead.pieces.popleft() for _ in range(lead.pieces.index(closing) + 1)]
        is_steady = lead is self._lead or self._last is None
        cuts = [(p, slice(None) if is_steady else p.between(start_ns, end_ns)) for p in own]
        shares, lead.taken_ns = [lead.share(cuts, stamp_ns)], end_ns
        for lidar in self.lidars:
            if lidar in others:
                shares += self._share_of(lidar, start_ns, end_ns, stamp_ns)
            elif lidar is not lead:
                lidar.pieces.clear()
                lidar.taken_ns = None
        self._lead, self._last = lead, closing
        return Sweep(stamp_ns, lead, shares)

    def _start_ns(self, lead: LidarStream, closing: Piece) -> int:
        """The end of the last sweep, unless there has been a gap."""
        first_ns, end_ns = closing.span_ns
        longest_ns = 1.5e9 * max(lead.period_s, self.lidars[0].period_s)
        if self._last and 0 < end_ns - self._last.span_ns[1] <= longest_ns:
            return self._last.span_ns[1]
        return (first_ns if first_ns < end_ns else end_ns - round(lead.period_s * 1e9)) - 1

    def _share_of(
        self, lidar: LidarStream, start_ns: int, end_ns: int, stamp_ns: int
    ) -> list[Share]:
        length_ns, pieces = end_ns - start_ns, list(lidar.pieces)
        lidar.pieces.clear()
        lidar.pieces += [p for p in pieces if 0 < p.span_ns[1] - end_ns < 2 * _TIME_JUMP_NS]
        if not pieces:
            return []
        if lidar.taken_ns is None:  # a sliver would make a poor first view of it in the map
            is_late = pieces[0].span_ns[0] > end_ns - _LEAST_COVERAGE * length_ns
            if self._last and is_late and pieces[0].scan.offsets is not None:
                return []
        elif 0 < start_ns - lidar.taken_ns <= 2 * _SLACK * length_ns:
            start_ns = lidar.taken_ns
        lidar.taken_ns = min(end_ns, pieces[-1].span_ns[1])
        cuts = [(piece, piece.between(start_ns, end_ns)) for piece in pieces]
        cuts = [(p, chosen) for p, chosen in cuts if len(p.scan.points[:, 0][chosen])]
        return [lidar.share(cuts, stamp_ns)] if cuts else []

    @staticmethod
    def _clock_error_s(lidar: LidarStream, lead: LidarStream) -> float:
        """The latest points of two LiDARs are at most a period apart. Zero if that is so."""
        if lidar is lead or not (lidar.latest and lead.latest):
            return 0.0
        ahead_s = (lidar.latest.span_ns[1] - lead.latest.span_ns[1]) * 1e-9
        is_sound = (
            -lidar.period_s - _CLOCK_TOLERANCE_S < ahead_s < lead.period_s + _CLOCK_TOLERANCE_S
        )
        return 0.0 if is_sound else ahead_s


def _reaches(lidar: LidarStream, start_ns: int, end_ns: int) -> bool:
    """Whether no more of its points are to come for this sweep."""
    if lidar.latest is None:
        return False
    is_instant = lidar.latest.scan.offsets is None
    lead_time_ns = 0.8e9 * lidar.period_s if is_instant else _SLACK * (end_ns - start_ns)
    return lidar.latest.span_ns[1] + lead_time_ns >= end_ns
