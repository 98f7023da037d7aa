"""Tests of a rate. Near a decision, rounding alone can change a run, so one run proves little."""

import dataclasses
import functools
import inspect

import numpy as np


class TooFewRightError(AssertionError):
    """Only this is an expected failure's error: a crash, or a pose that is no number, is not."""


class NeverAllowedError(Exception):
    """A fault that no rate excuses."""


def right_in(least, of):
    """Runs a test with each `seed` below `of`. Its assertions must hold for `least` of them.

    It stops once the outcome is certain.
    """

    def decorate(test):
        @functools.wraps(test)
        def at_a_rate(**arguments):
            faults = {}
            for seed in range(of):
                try:
                    test(seed=seed, **arguments)
                except AssertionError as fault:
                    faults[seed] = str(fault)[:300]
                if seed + 1 - len(faults) == least:
                    return
                if len(faults) > of - least:
                    raise TooFewRightError(f"under {least} of {of} runs are right: {faults}")

        others = [p for p in inspect.signature(test).parameters.values() if p.name != "seed"]
        at_a_rate.__signature__ = inspect.Signature(others)
        del at_a_rate.__wrapped__  # pytest would take `seed` for a fixture
        return at_a_rate

    return decorate


def always(check, *arguments, **options):
    """An assertion that must hold in every run of a rate."""
    try:
        check(*arguments, **options)
    except AssertionError as fault:
        raise NeverAllowedError(str(fault)) from fault


def perturbed(scans, seed):
    """With 1 mm of noise, which no real sensor is without."""
    rng, changed = np.random.default_rng(seed), []
    for scan in scans:
        points = scan.points + 0.001 * rng.standard_normal(scan.points.shape, np.float32)
        is_tuple = isinstance(scan, tuple)
        changed.append(
            scan._replace(points=points) if is_tuple else dataclasses.replace(scan, points=points)
        )
    return changed
