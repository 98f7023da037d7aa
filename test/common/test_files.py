import os

import pytest

from mad_icp_ros.common.errors import InputError
from mad_icp_ros.common.files import whole_file, whole_path, write_text


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "file"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), whole_file(path) as stream:
        stream.write(b"new" * 10_000)
        assert path.read_text() == "old"
        raise KeyboardInterrupt
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_a_new_file_has_the_usual_permissions(tmp_path):
    write_text(tmp_path / "new/file", "text")
    (tmp_path / "plain").write_text("text")
    assert (tmp_path / "new/file").stat().st_mode == (tmp_path / "plain").stat().st_mode


def test_writes_through_a_link(tmp_path):
    (tmp_path / "link").symlink_to("file")
    write_text(tmp_path / "link", "text")
    assert (tmp_path / "link").is_symlink()
    assert (tmp_path / "file").read_text() == "text"


def test_a_folder_replaces_a_folder(tmp_path):
    for name in ("first", "second"):
        with whole_path(tmp_path / "folder") as draft:
            draft.mkdir()
            (draft / name).touch()
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["folder", "second"]


@pytest.mark.parametrize("name", ["folder", "pipe", "folder/kept/below"])
def test_a_file_replaces_nothing_but_a_file(tmp_path, name):
    write_text(tmp_path / "folder/kept", "text")
    os.mkfifo(tmp_path / "pipe")
    before = {path: path.stat().st_mode for path in tmp_path.rglob("*")}
    with pytest.raises(InputError, match="choose another place"):
        write_text(tmp_path / name, "text")
    assert {path: path.stat().st_mode for path in tmp_path.rglob("*")} == before
