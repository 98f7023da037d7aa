import os
from pathlib import Path
from types import SimpleNamespace

import pytest

CHECKOUT = Path(__file__).resolve().parents[1]


@pytest.fixture(scope="session")
def data_dir():
    """Real recordings, which their licences keep out of the repository."""
    folder = Path(os.environ.get("MAD_ICP_DATA", CHECKOUT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip(f"no real recordings in {folder}: set MAD_ICP_DATA to their folder")
    return folder


@pytest.fixture
def mad_icp(capsys):
    """Runs a `mad-icp` command line in this process; gives its `status`, `out` and `err`."""
    from mad_icp_ros._cli import main

    def run(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return run
