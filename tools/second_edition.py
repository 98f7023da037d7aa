"""Writes the two recordings of docs/second_edition.md into a folder, and draws its pictures.

.venv/bin/python tools/second_edition.py FOLDER [--pictures]
"""

import argparse
import dataclasses
from pathlib import Path

import numpy as np

from mad_icp_ros import Map
from mad_icp_ros.commands.cli import main as mad_icp
from mad_icp_ros.mapping.grid.files import read_grid
from mad_icp_ros.mapping.site_map import contents_of
from mad_icp_ros.results import plots
from mad_icp_ros.results.report_map import map_pictures
from mad_icp_ros.sim.bag import write_bag
from mad_icp_ros.sim.revisits import Visit, make_site, make_visit
from mad_icp_ros.sim.sensors import VLP16

_IMAGES = Path(__file__).resolve().parents[1] / "docs" / "images"
_SENSOR = dataclasses.replace(VLP16, columns=900)
_CUT_M = 1.9  # the cloud is drawn without its ceiling


def write_recordings(folder: Path) -> None:
    """The first drives through half of some offices. The second comes later, and goes on."""
    site = make_site("offices", 1)
    first = make_visit(site, Visit(20, sensor=_SENSOR))
    second = make_visit(site, Visit(42, 0.15, sensor=_SENSOR, is_changed=True))
    write_bag(first, folder / "monday", extrinsics=True)
    write_bag(second, folder / "friday", extrinsics=True)


def draw(site: Path, name: str) -> None:
    saved, grid = Map.load(site), read_grid(site / "map.yaml")
    figure = map_pictures(contents_of(saved), [grid], [])[0].figure
    figure.set_size_inches(5.5, 3.8)
    (_IMAGES / f"{name}_grid.png").write_bytes(plots.render(figure, "png"))

    points = saved.points(0.08)[:, :3]
    x, y, z = points[(points[:, 2] > 0.1) & (points[:, 2] < _CUT_M)].T
    figure = plots.new_figure(5.5, 3.8)
    axes = figure.add_subplot(aspect="equal")
    order = np.argsort(-y)  # from the back to the front of a slanted view
    axes.scatter(
        (x + 0.3 * y)[order], (0.7 * y + 0.7 * z)[order], 1.2, z[order], vmax=2.4, linewidths=0
    )
    axes.set_axis_off()
    (_IMAGES / f"{name}_cloud.png").write_bytes(plots.render(figure, "png"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--pictures", action="store_true", help="also map them, and draw the maps")
    args = parser.parse_args()
    write_recordings(args.folder)
    if args.pictures:
        site = args.folder / "site"
        for day, more in (("monday", []), ("friday", ["--extend", str(site)])):
            if mad_icp(["map", str(args.folder / day / "bag"), "--out", str(site), *more]):
                raise SystemExit(1)
            draw(site, day)


if __name__ == "__main__":
    main()
