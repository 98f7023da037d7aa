"""Small sites for the tests of clouds and grids. The base starts at the origin, along x."""

import dataclasses
import functools

import numpy as np
from loops import THIN

from mad_icp_ros import Mapper
from mad_icp_ros.mapping.edition import Edition
from mad_icp_ros.mapping.site_map import contents_of
from mad_icp_ros.parameters.settings import Settings
from mad_icp_ros.sim.drifting import drifting_odometry, fed
from mad_icp_ros.sim.loops import Site
from mad_icp_ros.sim.motion import PITCH, Trajectory, clock, rigid
from mad_icp_ros.sim.revisits import Visit, make_visit
from mad_icp_ros.sim.scene import Scene
from mad_icp_ros.sim.sensors import XT32
from mad_icp_ros.sim.shapes import Kind, Shapes

DENSE = dataclasses.replace(XT32, columns=600)


def workshop(low=0.0, high=2.8):
    shapes = Shapes()
    shapes.enclose((-4, 16), (-5, 6), (low, high))
    for x, y, yaw in [
        (-2, -4, 0.2),
        (1, 5, 0.5),
        (4, -4.2, 0),
        (8, -4, 1),
        (11, 5, 0),
        (14, -3, 0.7),
    ]:
        shapes.stand(Kind.BOX, (x, y, low), (0.9, 0.7, 1.0), yaw)
    return shapes


def along_x(shapes, duration_s=9.0, sensor=DENSE, mount=None, heights=((0, 1), (0, 0))):
    """At 1.2 m/s. `heights` are those of the floor at some x."""
    track = np.zeros((len(times := clock(duration_s + 0.5)), 6))
    track[:, 0] = 1.2 * times
    track[:, 2] = np.interp(track[:, 0], *heights)
    track[:, PITCH] = -np.gradient(track[:, 2], track[:, 0])
    mount = rigid((0, 0, 0.5)) if mount is None else mount
    return Scene("site", 0, duration_s, sensor, shapes.table(), Trajectory(track), mount)


def mapped(scene, changed=lambda index, points: points):
    """By a faultless odometry."""
    mapper = Mapper()
    for index, (estimate, scan) in enumerate(drifting_odometry(scene, np.zeros(6))):
        mapper.add(estimate, lambda i=index, scan=scan: changed(i, scan()), scene.base_from_sensor)
    return mapper.finish()


def grids_of(site):
    return Edition(contents_of(site), Settings()).grids


def cells(grid, x, y):
    """Within two spans, with a row for each y."""
    xs, ys = (np.arange(low + 0.025, high, 0.05) for low, high in (x, y))
    places = np.stack(np.meshgrid(xs, ys), axis=-1)
    return grid.values_at(places.reshape(-1, 2)).reshape(places.shape[:2])


@functools.cache
def garage():
    """Along the ground, up a ramp beyond y = 4, and back on a deck 3 m up. With its map."""
    shapes = Shapes()
    shapes.enclose((-8, 26), (-4, 8), (0, 6))
    shapes.block((-8, 22), (-4, 4), (2.7, 3))
    shapes.block((-8, 2), (4, 8), (2.7, 3))
    shapes.add(Kind.BOX, (12, 6, 1.4), (20.22, 4, 0.2), (0, np.arctan(0.15), 0))
    shapes.block((6, 7), (2, 3), (0, 1))  # only on the ground
    shapes.block((10, 11), (-3, -2), (3, 4))  # only on the deck
    for x in (-5, 3, 13, 18):
        shapes.block((x, x + 0.5), (-4, -3.2), (0, 6))
    lap = [
        (0, 0, 0),
        (24, 0, 0),
        (24, 6, 0),
        (22, 6, 0),
        (2, 6, 3),
        (-2, 6, 3),
        (-2, 0, 3),
        (16, 0, 3),
    ]
    scene = make_visit(Site(shapes, lap, 2.0, 1.0, 0.8), Visit(sensor=THIN))
    return scene, fed(Mapper(), scene).finish()
