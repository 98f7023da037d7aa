import os
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

CHECKOUT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(CHECKOUT / "test" / "support"))  # Humble's pytest has no `pythonpath`

# Under colcon, the plug-in launch_testing imports each module in this hook, where one module's
# `importorskip` would skip them all. We have no launch tests, so we answer before it does.
if int(pytest.__version__.partition(".")[0]) < 7:

    @pytest.hookimpl(tryfirst=True)
    def pytest_pycollect_makemodule(path, parent):
        return pytest.Module.from_parent(parent, fspath=path)

else:

    @pytest.hookimpl(tryfirst=True)
    def pytest_pycollect_makemodule(module_path, parent):
        return pytest.Module.from_parent(parent, path=module_path)


@pytest.fixture(scope="session")
def data_dir():
    """Real recordings, which their licences keep out of the repository."""
    folder = Path(os.environ.get("MAD_ICP_DATA", CHECKOUT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip(f"no real recordings in {folder}: set MAD_ICP_DATA to their folder")
    return folder


@pytest.fixture(scope="session")
def bench_folder(tmp_path_factory):
    """Holds only `bench`: the checkout itself would hide an installed package with its sources."""
    folder = tmp_path_factory.mktemp("bench")
    (folder / "bench").symlink_to(CHECKOUT / "bench")
    sys.path.insert(0, str(folder))
    return folder


@pytest.fixture(scope="session")
def recording_folder(data_dir, bench_folder):
    """Gives the folder with a real recording's `bag` and `truth.tum`, by its name."""
    pytest.importorskip("rosbags", reason="reading bags needs the extra `offline`")
    from bench.sequences import folder_of
    from mad_icp_ros.common.errors import InputError

    def found(name):
        try:
            return folder_of(name)
        except InputError as error:
            pytest.skip(str(error))

    return found


@pytest.fixture(scope="session")
def recorded(recording_folder):
    """Gives a real recording as the benchmarks read it, by its name."""
    from bench import sequences

    return lambda name: recording_folder(name) and sequences.recorded(name)


@pytest.fixture
def mad_icp(capsys):
    """Runs a `mad-icp` command line in this process; gives its `status`, `out` and `err`."""
    from mad_icp_ros.commands.cli import main

    def run(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return run
