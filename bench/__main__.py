"""Run benchmarks by name. Each prints Markdown tables; progress goes to standard error."""

import argparse
import inspect
import sys

from mad_icp_ros.common.errors import InputError
from mad_icp_ros.sim.inertial_scenes import INERTIAL_SCENES

from . import changed_sites, checks, inertial, localization, mapping, rigs, size, speed, visits
from .accuracy import accuracy
from .clouds import clouds
from .deadline import deadline
from .decode import decode
from .figures import PAGES, write_figures
from .globe import globe
from .grids import grids
from .real.benchmark import real
from .sequences import RECORDED, REPORT_SEED, SIMULATED
from .tables import PRINTED
from .trial import Trial
from .trust import trust

_GROUPS = {
    "all-accuracy": (
        accuracy,
        checks.sparse,
        checks.consistency,
        checks.shake,
        checks.perturbed,
        checks.rest,
        checks.gaps,
        checks.seconds,
        checks.calibration,
        checks.aids,
        rigs.lidars,
    ),
    "all-trust": (real, trust),
    "all-inertial": (
        inertial.imu_drift,
        inertial.imu_real,
        inertial.imu_speed,
        inertial.imu_harm,
        inertial.imu_faults,
        inertial.imu_blind,
    ),
    "all-mapping": (mapping.loops, mapping.closures, mapping.lookalikes, mapping.growth),
    "all-clouds": (clouds, grids),
    "all-visits": (visits.joins, visits.real_joins, visits.years, visits.large_merge, globe),
    "all-localization": (
        localization.starts,
        localization.hints,
        localization.kidnaps,
        localization.holding,
        changed_sites.changes,
        changed_sites.drives,
        changed_sites.way_back,
        localization.second_loop,
        localization.large_map,
    ),
    "all-speed": (
        speed.speed,
        speed.threads,
        speed.isa,
        speed.stages,
        deadline,
        decode,
        size.scaling,
        size.memory,
        size.endurance,
    ),
}
_BENCHMARKS = _GROUPS | {run.__name__: (run,) for group in _GROUPS.values() for run in group}


def _parser() -> argparse.ArgumentParser:
    lines = []
    for name, group in _GROUPS.items():
        lines += [f"{name}:", *(f"  {run.__name__:12} {inspect.getdoc(run)}" for run in group)]
    parser = argparse.ArgumentParser(
        prog="python -m bench",
        description=__doc__,
        epilog="\n".join(lines),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    sequences = [*SIMULATED, *INERTIAL_SCENES, *RECORDED, *mapping.ROUTES, "bare_hall"]
    add("benchmarks", nargs="+", choices=_BENCHMARKS, metavar="NAME", help="from the list below")
    add(
        "--on",
        nargs="+",
        default=[],
        choices=sequences,
        metavar="SEQUENCE",
        help="only on these of: %(choices)s",
    )
    add(
        "--seed", type=int, default=REPORT_SEED, help="of the scenes; tune on 0 to 9, report on 100"
    )
    add("--scans", type=int, help="take only this many scans of each sequence, for a quick look")
    add(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="change one of our parameters",
    )
    add("--runs", type=int, help="take only this many runs where they are drawn at random")
    add(
        "--tuning", action="store_true", help="leave out the recordings and kinds that are held out"
    )
    add("--quick", action="store_true", help="a few runs of `real` and `trust`; implies --tuning")
    add("--write-docs", action="store_true", help="put the figures into the README and docs/")
    add("--no-peers", action="store_true", help="leave out the other packages")
    add("--peer-runs", type=int, help="let the plain methods take part in only this many runs")
    add(
        "--keep-peers",
        action="store_true",
        help="in `accuracy`, `imu_drift` and `real`, take the drift of the peers from the manual",
    )
    add(
        "--no-variants",
        action="store_true",
        help="leave out paper.yaml, the ablation and KISS-SLAM's fine settings",
    )
    return parser


def main(argv: list[str] | None = None) -> int:
    parser = _parser()
    args = parser.parse_args(argv)
    if args.seed < 0 or (args.scans is not None and args.scans < 10):
        parser.error("--seed must not be negative, and --scans must be at least 10")
    if args.runs is not None and not 0 < args.runs <= 1000:
        parser.error("--runs must be from 1 to 1000")
    if args.peer_runs is not None and args.peer_runs < 0:
        parser.error("--peer-runs must not be negative")
    is_other_input = args.scans or args.seed != REPORT_SEED
    partial = args.on, args.set, args.runs, args.tuning, args.quick, args.no_peers, args.no_variants
    if args.write_docs and (is_other_input or any(partial)):
        parser.error("--write-docs takes no option but --peer-runs and --keep-peers")
    if args.write_docs and args.peer_runs == 0 and {"real", "all-trust"} & set(args.benchmarks):
        parser.error("--write-docs needs --peer-runs above 0 for `real`, whose table has the peers")
    if args.keep_peers and is_other_input:
        parser.error("--keep-peers does not go with --scans or --seed: the manual has whole runs")
    overrides = {name: value for name, _, value in (text.partition("=") for text in args.set)}
    trial = Trial(
        args.seed,
        tuple(args.on),
        args.scans,
        not args.no_peers,
        not args.no_variants,
        overrides,
        args.runs,
        with_held_out=not (args.tuning or args.quick),
        is_quick=args.quick,
        peer_runs=args.peer_runs,
        keeps_peers=args.keep_peers,
    )
    try:
        for name in args.benchmarks:
            for run in _BENCHMARKS[name]:
                run(trial)
        if args.write_docs:
            for page in write_figures(PAGES, PRINTED):
                print(f"wrote {page}", file=sys.stderr)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
