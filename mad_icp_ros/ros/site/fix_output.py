"""The base's place on the earth, in a map that has a datum."""

from typing import Any

from sensor_msgs.msg import NavSatFix, NavSatStatus

from ...localization.result import Localization
from ...mapping.globe.datum import Datum
from ...sensors.gnss import FixSample
from ..messages import fix_message

TOPIC = "gps/filtered"  # as robot_localization names it


class FixOutput:
    def __init__(self, node: Any) -> None:
        self._publisher = node.create_publisher(NavSatFix, TOPIC, 10)

    def publish(self, result: Localization, datum: Datum, base_frame: str) -> None:
        """The covariance is that of the pose in the map. The datum's own error is not in it."""
        if result.pose is None or result.pose_covariance is None:
            return
        enu_from_map = datum.enu_from_map[:3, :3]
        covariance = enu_from_map @ result.pose_covariance[:3, :3] @ enu_from_map.T
        sample = FixSample(
            result.stamp_ns,
            base_frame,
            tuple(datum.geodetic(result.pose[None, :3, 3])[0]),
            NavSatStatus.STATUS_FIX,
            tuple(covariance.ravel()),
            NavSatFix.COVARIANCE_TYPE_APPROXIMATED,
        )
        self._publisher.publish(fix_message(sample))
