"""Sends each scan and its estimate to the mapping node. Without one it does nothing."""

import array
from typing import Any

from std_msgs.msg import UInt8MultiArray

from ...estimation.pipeline import Pipeline, Result
from ...mapping.feed import encode, feed_of

FEED_TOPIC = "_mad_icp_scans"  # hidden, as its format may change
FEED_DEPTH = 30
_MOST_POINTS = 65_000


class MapperFeed:
    def __init__(self, node: Any, pipeline: Pipeline) -> None:
        self._pipeline = pipeline
        # It keeps only the last few, so a mapper that stalls cannot make it wait.
        self._publisher = node.create_publisher(UInt8MultiArray, FEED_TOPIC, FEED_DEPTH)

    def update(self, result: Result) -> None:
        """Call it only while the pipeline is at rest."""
        if self._publisher.get_subscription_count():
            views = self._pipeline.last_scan.views()
            # Odd, so that it takes from every beam, whose count is even.
            stride = sum(len(points) for _, points in views) // _MOST_POINTS | 1
            views = [(origin, points[::stride]) for origin, points in views]
            message = UInt8MultiArray()
            message.data = array.array("B", encode(feed_of(result), views))
            self._publisher.publish(message)
