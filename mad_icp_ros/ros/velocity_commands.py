"""Nav2 sends its velocity commands as a Twist up to Jazzy, and as a TwistStamped from Kilted on."""

from typing import Any

from geometry_msgs.msg import Twist, TwistStamped

_TYPES = {"geometry_msgs/msg/Twist": Twist, "geometry_msgs/msg/TwistStamped": TwistStamped}


def offered_types(node: Any, topic: str) -> list[Any]:
    """The types of the commands that are published on a topic now."""
    publishers = node.get_publishers_info_by_topic(node.resolve_topic_name(topic))
    return [_TYPES[each.topic_type] for each in publishers if each.topic_type in _TYPES]
