import os
import stat
import subprocess
import sys

import pytest

from mne_rkhs_spline.base.staging import staged, sweep


def test_a_failed_move_puts_the_old_files_back(tmp_path, monkeypatch):
    (tmp_path / "a").write_text("old")
    replace = os.replace

    def refuse_c(source, target):
        if target.name == "c":
            raise PermissionError("c is open in another program")
        replace(source, target)

    monkeypatch.setattr(os, "replace", refuse_c)
    with pytest.raises(PermissionError), staged(tmp_path) as scratch:
        for name in "abc":
            (scratch / name).write_text("new")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == dict(a="old")


@pytest.mark.skipif(sys.platform == "win32", reason="It has no such permissions.")
def test_saving_over_a_private_file_keeps_it_private(inv, tmp_path):
    path = tmp_path / "a-spline.h5"
    path.touch(0o600)
    inv.save(path, overwrite=True)
    assert path.stat().st_size
    assert stat.S_IMODE(path.stat().st_mode) == 0o600


@pytest.mark.skipif(sys.platform == "win32", reason="It cannot ask after a process.")
@pytest.mark.parametrize("is_swept", [False, True])
def test_the_next_writer_clears_what_a_killed_one_left(tmp_path, is_swept):
    code = (
        "import sys, pathlib; from mne_rkhs_spline.base.staging import staged\n"
        "with staged(pathlib.Path(sys.argv[1])): print(flush=True); input()"
    )
    (tmp_path / ".writing-a-book" / "notes").mkdir(parents=True)
    pipes = dict(stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-c", code, tmp_path], **pipes) as process:
        process.stdout.readline()
        with staged(tmp_path):
            pass
        assert len(list(tmp_path.iterdir())) == 2  # it still runs
        process.kill()
    if is_swept:
        sweep(tmp_path / "out" / "sub-01")
    else:
        with staged(tmp_path):
            pass
    assert [path.name for path in tmp_path.iterdir()] == [".writing-a-book"]
