"""The services by which Nav2's tools know AMCL."""

import contextlib
import importlib
from collections.abc import Callable
from typing import Any

from lifecycle_msgs.srv import GetState
from std_srvs.srv import Empty, Trigger


def serve_as_amcl(node: Any, on_pose: Callable[[Any], None], forget: Callable[[], None]) -> None:
    def on_reinitialize(_: Any, response: Any) -> Any:
        forget()
        return response

    def on_set_initial_pose(request: Any, response: Any) -> Any:
        on_pose(request.pose)
        return response

    node.create_service(Empty, "reinitialize_global_localization", on_reinitialize)
    # Every scan updates the pose, also at rest.
    node.create_service(Empty, "request_nomotion_update", lambda _, response: response)
    # waitUntilNav2Active and RViz's panel ask for the node's state under these names.
    node.create_service(
        GetState, "amcl/get_state", lambda *_: GetState.Response(current_state=node.state)
    )
    node.create_service(
        Trigger,
        "lifecycle_manager_localization/is_active",
        lambda *_: Trigger.Response(success=node.is_active),
    )
    with contextlib.suppress(ImportError, AttributeError):  # only Nav2 has its type
        kind = importlib.import_module("nav2_msgs.srv").SetInitialPose
        node.create_service(kind, "set_initial_pose", on_set_initial_pose)
