"""The scans of one LiDAR, from their arrival until they are part of a sweep."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .cloud import Cloud
from .fault_notice import FaultNotice
from .intensity import intensities
from .scan_reader import Scan, ScanReader

_MOST_PIECES = 128
_LATENESS_S = 0.09  # by which a cloud may miss its turn
_FIRST_CLOUD_S = 0.5  # for which a topic is waited for at the start


@dataclass(frozen=True, eq=False)
class Piece:
    """A cloud and its scan."""

    cloud: Cloud
    scan: Scan
    range_m: tuple[float, float]  # within which the scan has the cloud's points
    time_offset_ns: int = 0  # that has been added to the scan's stamp

    @cached_property
    def span_ns(self) -> tuple[int, int]:
        """The times of its first and last point. A lone LiDAR seldom needs them."""
        stamp_ns, offsets = self.scan.stamp_ns, self.scan.offsets
        if offsets is None:
            return stamp_ns, stamp_ns
        first_s, last_s = np.nan_to_num([offsets.min(), offsets.max()]).clip(-10, 10).tolist()
        return stamp_ns + round(first_s * 1e9), stamp_ns + round(last_s * 1e9)

    def between(self, start_ns: int, end_ns: int) -> slice | NDArray[np.intp]:
        """Which points were seen after the start, and up to the end."""
        first_ns, last_ns = self.span_ns
        if start_ns < first_ns and last_ns <= end_ns:
            return slice(None)
        if self.scan.offsets is None or last_ns <= start_ns or end_ns < first_ns:
            return slice(0)
        start_s, end_s = ((time_ns - self.scan.stamp_ns) * 1e-9 for time_ns in (start_ns, end_ns))
        return np.flatnonzero((self.scan.offsets > start_s) & (self.scan.offsets <= end_s))


Cut = tuple[Piece, slice | NDArray[np.intp]]


class Share(NamedTuple):
    """What one LiDAR gives to a sweep, in its own frame. Offsets are from the sweep's stamp."""

    lidar: "LidarStream"
    points: NDArray[np.float32]
    offsets: NDArray[np.float64] | None
    cuts: list[Cut]

    def intensities(self) -> NDArray[np.float32]:
        """One for each point; zeros if the clouds have none."""
        columns = []
        for piece, chosen in self.cuts:
            values = intensities(piece.cloud, *piece.range_m)
            if values is None:
                values = np.zeros(len(piece.scan.points), np.float32)
            columns.append(values[chosen])
        return np.concatenate(columns)


class LidarStream:
    """One frame on one topic. Until its first cloud, it has no frame and stands for the topic."""

    def __init__(
        self,
        topic: str,
        slot: int,
        make_reader: Callable[[Callable[[str], None], Callable[[str], None]], ScanReader],
        warn: Callable[[str], None],
        info: Callable[[str], None],
    ) -> None:
        self.topic, self.slot = topic, slot
        self.is_named_in_messages = False
        self.received = self.used = 0  # clouds, and sweeps that it had a share in
        self.reader = make_reader(lambda text: warn(self._say(text)), lambda t: info(self._say(t)))
        self._warn, self._info = warn, info
        self.rename("")

    def rename(self, frame: str) -> None:
        """Start afresh, for the clouds of this frame."""
        self.frame = frame
        self.notice = FaultNotice(self.topic, frame or "LiDAR", self._warn, self._info)
        self.reader.reset()
        self.pieces: deque[Piece] = deque(maxlen=_MOST_PIECES)
        self.latest: Piece | None = None
        self.taken_ns: int | None = None  # up to when its points have gone into sweeps
        self.read_error = ""  # of its last cloud
        self.objection = ""  # why it must not be used, as others have found
        self.time_offset_ns = 0  # added to its stamps, it gives the first LiDAR's time
        self._silence_s: dict[int, float] = {}

    @property
    def period_s(self) -> float:
        return self.reader.period_s

    @property
    def is_overdue(self) -> bool:
        """Measured by the clouds that other LiDARs have sent since, so that no clock matters."""
        patience_s = (self.period_s if self.latest else _FIRST_CLOUD_S) + _LATENESS_S
        return max(self._silence_s.values(), default=0.0) > patience_s

    def add(self, cloud: Cloud) -> None:
        """Raises `InputError` if it cannot be read."""
        scan, offset_ns = self.reader.read(cloud), self.time_offset_ns
        scan = scan._replace(stamp_ns=scan.stamp_ns + offset_ns)
        piece = Piece(cloud, scan, self.reader.range_m, offset_ns)
        if self.is_overdue:
            self.pieces.clear()
            self.taken_ns = None
        self.pieces.append(piece)
        self.latest, self.read_error = piece, ""
        self._silence_s.clear()

    def note_cloud_of(self, other: "LidarStream") -> None:
        waited_s = self._silence_s.get(other.slot)
        self._silence_s[other.slot] = 0.0 if waited_s is None else waited_s + other.period_s

    def share(self, cuts: list[Cut], stamp_ns: int) -> Share:
        """Points without times get that of their cloud."""
        points, offsets = [], []
        for piece, chosen in cuts:
            scan = piece.scan
            # `take` is several times as fast as indexing.
            points.append(
                scan.points[chosen] if isinstance(chosen, slice) else scan.points.take(chosen, 0)
            )
            own = np.zeros(len(points[-1])) if scan.offsets is None else scan.offsets[chosen]
            offsets.append(own + (scan.stamp_ns - stamp_ns) * 1e-9)
        return Share(self, np.concatenate(points), np.concatenate(offsets), cuts)

    def _say(self, text: str) -> str:
        return f"{self.notice.subject}: {text}" if self.is_named_in_messages else text
