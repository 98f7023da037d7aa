"""Tells a loss of the odometry that its old local map has healed from one that it has not."""

from ..estimation.estimate import Status, is_first
from .feed import Feed
from .graph.drift import is_gap


class LossWatch:
    def __init__(self) -> None:
        self._last: Feed | None = None
        self._is_in_doubt = False  # whether some motion went unseen since the last sure scan

    def is_unhealed_at(self, feed: Feed) -> bool:
        """Whether the odometry begins a new local map with this scan, at a pose that it guessed."""
        last, self._last, estimate = self._last or feed, feed, feed.estimate
        self._is_in_doubt |= is_gap((estimate.stamp_ns - last.estimate.stamp_ns) * 1e-9)
        is_new_map = is_first(estimate) or feed.maps_begun != last.maps_begun
        is_unhealed = is_new_map and self._is_in_doubt
        if is_unhealed or estimate.status is Status.TRACKING:
            self._is_in_doubt = False
        self._is_in_doubt |= estimate.status is Status.LOST
        return is_unhealed
