"""A map's graph, for a user to check or for another program to solve."""

import math
from collections.abc import Iterator

import numpy as np

from ..common.rigid import Array, quaternion_of
from ..mapping.contents import Contents
from ..mapping.geometry import angle_of
from ..mapping.graph.factors import is_followed
from ..mapping.visits.joint_graph import JointGraph
from .trajectory import seconds_text

# g2o measures a turn by its quaternion's vector, which is half the angle.
_TO_G2O = np.outer(*[np.repeat([1.0, 2.0], 3)] * 2)


def closure_lines(contents: Contents) -> Iterator[str]:
    yield "id,earlier_stamp,later_stamp,x,y,z,residual_m,residual_deg,state\n"
    for closure in contents.all_closures():
        residual = closure.residual
        errors = math.hypot(*residual[:3, 3]), math.degrees(angle_of(residual))
        numbers = (f"{number:.4f}" for number in (*closure.poses[1][:3, 3], *errors))
        state = (
            "used" if closure.is_followed else "dropped" if closure.edge.is_dropped else "outlier"
        )
        yield ",".join([closure.id, *map(seconds_text, closure.stamps_ns), *numbers, state]) + "\n"


def g2o_lines(contents: Contents) -> Iterator[str]:
    """The nodes, the odometry, and the closures that are used."""
    joint = JointGraph(contents.visits, None)
    poses = joint.graph.poses
    for visit in contents.visits:
        yield f"# The nodes of visit {visit.id} begin at {joint.first_node[visit.id]}.\n"
    yield from (f"VERTEX_SE3:QUAT {node} {_text_of(pose)}\n" for node, pose in enumerate(poses))
    yield "FIX 0\n"
    for edge in joint.graph.edges:
        if not edge.is_closure or is_followed(edge.residual(*poses[list(edge[:2])])):
            upper = " ".join(f"{it:.9g}" for it in (_TO_G2O * edge.information)[np.triu_indices(6)])
            step = _text_of(edge.earlier_from_later)
            yield f"EDGE_SE3:QUAT {edge.earlier} {edge.later} {step} {upper}\n"


def _text_of(pose: Array) -> str:
    return " ".join(f"{number:.9f}" for number in (*pose[:3, 3], *quaternion_of(pose)))
