"""Saving over something keeps what it is, and who may read it."""

import os
import stat
from concurrent.futures import ThreadPoolExecutor

import pytest

from couponx import InputError
from couponx.support.files import atomic_path, write_text


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


@pytest.mark.parametrize("before", [0o600, 0o640, 0o444, 0o666])
def test_a_replaced_file_keeps_its_permissions(before, tmp_path):
    (path := tmp_path / "fit.json").touch()
    path.chmod(before)
    with atomic_path(path) as temporary:
        temporary.write_text("new")
        assert mode(temporary) == 0o600
    assert (path.read_text(), mode(path), list(tmp_path.iterdir())) == ("new", before, [path])


def test_a_new_file_gets_the_usual_permissions(tmp_path):
    (usual := tmp_path / "usual").touch()
    write_text(tmp_path / "new", "")
    assert mode(tmp_path / "new") == mode(usual)


def test_a_link_stays_and_its_file_is_replaced(tmp_path):
    (link := tmp_path / "link").symlink_to("file")
    write_text(link, "new")
    assert link.is_symlink()
    assert (tmp_path / "file").read_text() == "new"


def test_a_named_pipe_is_written_into(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with ThreadPoolExecutor(1) as pool:
        received = pool.submit(pipe.read_text)
        write_text(pipe, "new")
        assert received.result() == "new"
    assert pipe.is_fifo()


def test_a_file_that_the_shell_opened_is_added_to(tmp_path):
    (path := tmp_path / "log").write_text("old ")
    with path.open("a") as file:
        write_text(f"/dev/fd/{file.fileno()}", "new")
    assert path.read_text() == "old new"


def test_a_folder_is_not_replaced(tmp_path):
    with pytest.raises(InputError, match="Is a directory"):
        write_text(tmp_path, "new")
