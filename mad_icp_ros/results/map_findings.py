"""What there is to say of a map, in a summary and to the user."""

import math
from typing import Any

import numpy as np

from ..mapping.contents import Contents
from ..mapping.geometry import lengths, tilt_of
from ..mapping.graph.earth import OUTLIER_SIGMAS
from ..mapping.graph.factors import points_in_map
from ..mapping.visit import Visit


def map_findings(contents: Contents) -> dict[str, Any]:
    datum, changes = contents.datum, contents.changes
    names = "latitude", "longitude", "altitude"
    return {
        "keyframes": len(contents.keyframes),
        "closures": len(contents.closures),
        "first_pose_tilt_deg": round(_tilt_deg(contents), 2),
        "visits": [_of_visit(each, each in contents.visits) for each in contents.all_visits],
        "changes": changes and {"gone": len(changes.gone), "new": len(changes.new)},
        "datum": datum and dict(zip(names, datum.origin.round(9).tolist(), strict=True)),
        "fixes": _of_fixes(contents),
    }


def map_warnings(contents: Contents, *, expects_fixes: bool = False) -> list[str]:
    warnings = [
        f"visit {part.visits[0].id} has not met the map, so it is kept apart, and is not in the "
        "trajectory, the cloud or the grid: let it overlap a distinct part, or give an initial pose"
        for part in contents.apart
    ]
    fixes = _of_fixes(contents)
    if expects_fixes and not contents.datum:
        warnings.append(
            "the map has no datum: it needs usable fixes that are further apart than their errors"
        )
    elif fixes and 2 * fixes["used"] < fixes["count"]:
        warnings.append(
            f"only {fixes['used']} of {fixes['count']} fixes agree with the map, so its datum is "
            "in doubt: check their covariances, their stamps and the antenna's mount"
        )
    return warnings


def map_in_words(contents: Contents) -> str:
    words = f"{len(contents.keyframes)} keyframes, {len(contents.closures)} loop closures"
    if len(contents.all_visits) > 1:
        words += f"; {len(contents.visits)} of {len(contents.all_visits)} visits are joined"
    return "; ".join([words, *levelling_note(contents)])


def levelling_note(contents: Contents) -> list[str]:
    """Only of a new map that no IMU has levelled."""
    if len(contents.all_visits) != 1 or contents.visits[0].nodes["up"].any():
        return []
    if (tilt_deg := _tilt_deg(contents)) < 0.05:
        return []
    return [f"the map is levelled by its floors and walls, which turned it by {tilt_deg:.1f}°"]


def _tilt_deg(contents: Contents) -> float:
    return math.degrees(tilt_of(contents.visits[0].nodes["pose"][0]))


def fixes_in_map(contents: Contents) -> tuple[Any, Any, Any]:
    """Seen from above: where the fixes are, where the map has their points, and their sigmas."""
    assert contents.datum
    points = np.concatenate([points_in_map(v.fixes, v.nodes["pose"]) for v in contents.visits])
    fixes = np.concatenate([visit.fixes for visit in contents.visits])
    geodetic = fixes["geodetic"].copy()
    geodetic[:, 2] = contents.datum.geodetic(points)[:, 2]
    sigmas_m = np.sqrt(fixes["covariance"][:, 0, 0] + fixes["covariance"][:, 1, 1])
    return contents.datum.in_map(geodetic), points, sigmas_m


def _of_fixes(contents: Contents) -> dict[str, Any] | None:
    if not (contents.datum and any(len(visit.fixes) for visit in contents.visits)):
        return None
    measured, mapped, sigmas_m = fixes_in_map(contents)
    off_m = lengths(measured - mapped)
    used = int(np.count_nonzero(off_m < OUTLIER_SIGMAS * sigmas_m / np.sqrt(2)))
    return {
        "count": len(off_m),
        "used": used,
        "median_residual_m": round(float(np.median(off_m)), 4),
    }


def _of_visit(visit: Visit, is_joined: bool) -> dict[str, Any]:
    start_s = int(visit.nodes["stamp_ns"][0]) / 1e9
    return {"id": visit.id, "start": start_s, "scans": len(visit.scans), "joined": is_joined}
