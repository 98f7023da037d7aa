"""The transforms between a robot's frames, with the last seconds of those that move."""

import math
import time
from collections import deque
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .rigid import Array, pose_from_numbers
from .transforms import StaticTransforms, frame_name

Stamps = NDArray[np.int64]

_MEMORY_NS, _MOST_SAMPLES = 3 * 10**9, 4000
_LONGEST_EXTRAPOLATION_S = 0.15
_TIME_JUMP_NS = 500_000_000
_POLL_S = 0.002


class _Joint:
    """A link of /tf. Most are never looked up, so their numbers are kept as they come."""

    def __init__(self, parent: str, stamp_ns: int, numbers: tuple[float, ...]) -> None:
        self.parent = parent
        self.has_moved = False
        self.samples = deque([(stamp_ns, numbers)], _MOST_SAMPLES)

    def add(self, stamp_ns: int, numbers: tuple[float, ...]) -> None:
        last_ns, last = self.samples[-1]
        self.has_moved |= numbers != last
        if stamp_ns == last_ns or stamp_ns < last_ns - _TIME_JUMP_NS:
            self.samples = deque([(stamp_ns, numbers)], _MOST_SAMPLES)
        elif stamp_ns > last_ns:
            self.samples.append((stamp_ns, numbers))
            while self.samples[1][0] < stamp_ns - _MEMORY_NS:
                self.samples.popleft()

    def newest(self) -> Array:
        pose = pose_from_numbers(self.samples[-1][1])
        assert pose is not None
        return pose

    def at(self, stamps_ns: Stamps) -> Array:
        """K x 4 x 4. For times that the samples do not come near, the newest stands."""
        known_ns, rows = zip(*list(self.samples), strict=True)
        known_s, wanted_s = ((np.array(ns) - known_ns[-1]) * 1e-9 for ns in (known_ns, stamps_ns))
        is_far = wanted_s[-1] < known_s[0] - _TIME_JUMP_NS * 1e-9
        if len(rows) == 1 or is_far or wanted_s[0] > _LONGEST_EXTRAPOLATION_S:
            return np.tile(self.newest(), (len(stamps_ns), 1, 1))
        after = np.searchsorted(known_s, wanted_s).clip(1, len(rows) - 1)
        wanted_s = wanted_s.clip(known_s[0] - _LONGEST_EXTRAPOLATION_S, _LONGEST_EXTRAPOLATION_S)
        shares = (wanted_s - known_s[after - 1]) / (known_s[after] - known_s[after - 1])
        first, second = (np.array([rows[index] for index in at]) for at in (after - 1, after))
        return _between(first, second, shares)


def _between(first: Array, second: Array, shares: Array) -> Array:
    """From rows of a position and a quaternion. The turn goes on at a steady rate."""
    start, end = (
        rows[:, 3:] / np.linalg.norm(rows[:, 3:], axis=1)[:, None] for rows in (first, second)
    )
    cosines = np.einsum("ni,ni->n", start, end)
    angles = np.arccos(np.abs(cosines).clip(max=1 - 1e-12))
    x, y, z, w = (
        np.sin((1 - shares) * angles) * start.T
        + np.copysign(1, cosines) * np.sin(shares * angles) * end.T
    ) / np.sin(angles)
    poses = np.tile(np.eye(4), (len(shares), 1, 1))
    poses[:, :3, 3] = first[:, :3] + shares[:, None] * (second - first)[:, :3]
    poses[:, :3, :3] += 2 * np.array(
        [
            [-y * y - z * z, x * y - z * w, x * z + y * w],
            [x * y + z * w, -x * x - z * z, y * z - x * w],
            [x * z - y * w, y * z + x * w, -x * x - y * y],
        ]
    ).transpose(2, 0, 1)
    return poses


class TransformHistory(StaticTransforms):
    """`lookup` gives the newest. One thread may add while another looks up.

    Some drivers give a frame a second parent on /tf. That link serves only the look-ups that the
    static one cannot.
    """

    def __init__(self, static: Iterable[Any] = ()) -> None:
        self._joints: dict[str, _Joint] = {}
        self._second_joints: dict[str, _Joint] = {}
        super().__init__(static)

    @property
    def has_joints(self) -> bool:
        return bool(self._joints or self._second_joints)

    def link(self, parent: str, child: str, parent_from_child: Array) -> None:
        super().link(parent, child, parent_from_child)
        joint = self._joints.pop(child, None) or self._second_joints.pop(child, None)
        if joint and joint.parent != parent:
            self._second_joints[child] = joint

    def add_moving(self, stamped: Any) -> None:
        """Take in a `TransformStamped` of /tf. One that tf2 would refuse is ignored."""
        parent, child = frame_name(stamped.header.frame_id), frame_name(stamped.child_frame_id)
        shift, turn = stamped.transform.translation, stamped.transform.rotation
        numbers = (shift.x, shift.y, shift.z, turn.x, turn.y, turn.z, turn.w)
        is_rigid = math.isfinite(sum(numbers)) and 1e-5 < math.hypot(*numbers[3:]) < 1e100
        if not (parent and child and parent != child and is_rigid):
            return
        stamp_ns = int(stamped.header.stamp.sec) * 10**9 + int(stamped.header.stamp.nanosec)
        is_second = child in self._links and self._links[child][0] != parent
        joints = self._second_joints if is_second else self._joints
        if (joint := joints.get(child)) and joint.parent == parent:
            joint.add(stamp_ns, numbers)
        else:
            joints[child] = _Joint(parent, stamp_ns, numbers)

    def double_parents(self, frame: str) -> dict[str, tuple[str, str]]:
        """The static and the moving parent of the frame, or of one above it, that has both."""
        joints = self._second_joints.copy()
        children = (name for name in self._names_above(frame) if name in joints)
        return {child: (self._links[child][0], joints[child].parent) for child in children}

    def lookup(self, target: str, source: str) -> Array | None:
        return StaticTransforms.lookup(self._joining(target, source), target, source)

    def moves(self, target: str, source: str) -> bool:
        """Whether a joint between the two has ever moved."""
        return self.has_joints and bool(
            self._joining(target, source)._moving_between(target, source)
        )

    def lookup_at(self, target: str, source: str, stamps_ns: Stamps) -> Array | None:
        """`target_from_source` at rising stamps: K x 4 x 4, or 1 x 4 x 4 if it does not move."""
        if not self.moves(target, source):
            pose = self.lookup(target, source)
            return None if pose is None else pose[None]
        tree = self._joining(target, source)
        of_target, of_source = (
            tree._descend(chain, stamps_ns) for chain in tree._chains(target, source)
        )
        return np.asarray(np.linalg.inv(of_target) @ of_source)

    def in_moving_parent(self, frame: str, stamp_ns: int) -> tuple[str, Array] | None:
        """The parent of the first joint above a frame, and the frame's pose in that.

        None unless the joint's samples enclose the stamp.
        """
        pose = np.eye(4)
        for name in self._names_above(frame):
            if joint := self._joints.get(name):
                if not joint.samples[0][0] <= stamp_ns <= joint.samples[-1][0]:
                    return None
                return joint.parent, joint.at(np.array([stamp_ns]))[0] @ pose
            if name in self._links:
                pose = self._links[name][1] @ pose
        return None

    def wait_for(self, target: str, source: str, stamp_ns: int, wait_s: float) -> None:
        """Until the joints between the two are known up to the stamp, unless they have stopped."""
        until = time.monotonic() + wait_s
        for joint in (
            self._joining(target, source)._moving_between(target, source) if wait_s else ()
        ):
            while 0 < stamp_ns - joint.samples[-1][0] < _TIME_JUMP_NS and time.monotonic() < until:
                time.sleep(_POLL_S)

    def _joining(self, target: str, source: str) -> "TransformHistory":
        """This tree if it links the two, and else the one that the second parents make."""
        if not self._second_joints or any(self._chains(target, source)):
            return self
        tree = TransformHistory()
        tree._links, tree._joints = self._links, self._joints | self._second_joints
        return tree

    def _link_of(self, child: str) -> tuple[str, Array] | None:
        joint = self._joints.get(child)
        return (joint.parent, joint.newest()) if joint else super()._link_of(child)

    def _chains(self, target: str, source: str) -> tuple[list[str], list[str]]:
        """The frames from each of the two up to their nearest common ancestor, without that."""
        above_target, above_source = self._names_above(target), self._names_above(source)
        if not (common := [frame for frame in above_source if frame in above_target]):
            return [], []
        return (
            above_target[: above_target.index(common[0])],
            above_source[: above_source.index(common[0])],
        )

    def _names_above(self, frame: str) -> list[str]:
        names = [frame_name(frame)]
        while True:
            joint, link = self._joints.get(names[-1]), self._links.get(names[-1])
            parent = joint.parent if joint else link[0] if link else names[-1]
            if parent in names:
                return names
            names.append(parent)

    def _moving_between(self, target: str, source: str) -> list[_Joint]:
        frames = (frame for chain in self._chains(target, source) for frame in chain)
        return [joint for frame in frames if (joint := self._joints.get(frame)) and joint.has_moved]

    def _descend(self, chain: list[str], stamps_ns: Stamps) -> Array:
        poses = np.eye(4)
        for frame in chain:
            joint = self._joints.get(frame)
            poses = (joint.at(stamps_ns) if joint else self._links[frame][1]) @ poses
        return poses
