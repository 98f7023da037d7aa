"""Short runs that are cut from the recordings. A seed decides where, and what befalls the scans."""

import numpy as np

from mad_icp_ros.sim.motion import rigid

from ..cases import Case, Label
from ..sequences import Sequence
from ..timed_poses import sweep_times_s
from . import hardships, intruders
from .hardships import Cut, Hardship
from .references import recording

# Nothing may be tuned on these. They are scored when a change is finished.
HELD_OUT = ("kitti_imu", "livox_loop2")
# In the order in which they apply: what is cast in must be lost and blurred like the rest.
HARDSHIPS: list[Hardship] = [
    hardships.backwards,
    intruders.traffic,
    intruders.follower,
    intruders.passer,
    intruders.dust,
    hardships.faster,
    hardships.missing_scans,
    hardships.fewer_beams,
    hardships.shorter_range,
    hardships.narrower_view,
    hardships.blocked_view,
    hardships.fewer_points,
    hardships.noise,
    hardships.another_mount,
]
_SCANS, _LONGEST_S = (16, 40), 12.0  # the fewest and the most, and the time between those
_FASTEST_HZ = 10.0  # of a faster sensor, scans are left out so that a run lasts some seconds
_BODY_FROM_OPTICAL = rigid((0, 0, 0), (-np.pi / 2, 0, -np.pi / 2))
_FEWEST_POINTS = 10  # a scan with fewer is one that never came


def real_case(name: str, seed: int) -> Case:
    rng = np.random.default_rng([seed, *name.encode()])
    whole, scans, truth, _ = recording(name)
    scans = scans[:: max(round(whole.setup.rate / _FASTEST_HZ), 1)]
    period_s = np.median(np.diff([scan.stamp_ns for scan in scans])) * 1e-9
    count = int(np.clip(_LONGEST_S / period_s, *_SCANS))
    first = int(rng.integers(max(len(scans) - count, 0) + 1))
    cut = Cut(whole.setup, scans[first : first + count], truth)
    if whole.setup.preset == "depth_camera":
        cut = hardships.turned(cut, _BODY_FROM_OPTICAL)
    chosen = [HARDSHIPS[i] for i in sorted(rng.choice(len(HARDSHIPS), rng.integers(1, 3), False))]
    for hardship in chosen:
        cut = hardship(rng, cut)
        cut = cut._replace(scans=[s for s in cut.scans if len(s.points) >= _FEWEST_POINTS])
    kinds = (f"recording: {name}", *(f"hardship: {each.__name__}" for each in chosen))
    return case_of(cut, Label(f"{name} {seed}", kinds, name in HELD_OUT))


def case_of(cut: Cut, label: Label) -> Case:
    references = [cut.truth.at(sweep_times_s(cut.scans, share)) for share in (0.5, 1.0)]
    start_s, end_s = sweep_times_s([cut.scans[0], cut.scans[-1]])
    steps_s = cut.truth.times_s
    twists = cut.truth.twists()[(steps_s[1:] >= start_s) & (steps_s[:-1] <= end_s)]
    sequence = Sequence(label.name.replace(" ", "-"), cut.setup, list(cut.scans), references)
    return Case(label, sequence, twists)
