"""The cache on disk may be absent, damaged, full or shared, and changes no result."""

import os
import subprocess
import sys

import numpy as np
import pytest

from mne_rkhs_spline.base import cache
from mne_rkhs_spline.base.cache import from_cache


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(
        cache.platformdirs, "user_cache_path", lambda *_, **__: tmp_path / "ours"
    )
    return tmp_path / "ours"


@pytest.fixture
def make():
    def drawn(seed):
        drawn.calls += 1
        return np.random.default_rng(seed).normal(size=(50, 40)), np.arange(seed)

    drawn.calls = 0
    return drawn


def same(found, expected):
    return len(found) == len(expected) and all(map(np.array_equal, found, expected))


def test_it_is_made_once_for_each_setting_origin_and_release(folder, make, monkeypatch):
    first = from_cache(make, 1)
    assert same(from_cache(make, 1), first)
    assert make.calls == 1
    assert not same(from_cache(make, 2), first)
    from_cache(make, 1, origin="newer")
    monkeypatch.setattr(cache, "release", lambda: "later")
    from_cache(make, 1)
    assert make.calls == len(list(folder.iterdir())) == 4


@pytest.mark.slow
def test_any_damage_gives_the_same_arrays(folder, make, rng):
    expected = from_cache(make, 3)
    (path,) = folder.iterdir()
    whole = path.read_bytes()
    damaged = [b"", b"text", whole[:-1], whole[: len(whole) // 2]]
    for place in [*range(200), *range(-400, 0), *rng.integers(len(whole), size=50)]:
        changed = bytearray(whole)
        changed[place] ^= 1 << rng.integers(8)
        damaged.append(changed)
    for content in damaged:
        path.write_bytes(content)
        assert same(from_cache(make, 3), expected)
    calls = make.calls
    assert same(from_cache(make, 3), expected)
    assert make.calls == calls > 100


def test_a_folder_that_cannot_be_written_only_costs_time(folder, make, monkeypatch):
    expected = make(1)
    folder.write_text("a file is in the way")
    assert same(from_cache(make, 1), expected)
    folder.unlink()

    def refuse(*_):  # a folder's mode would not stop root
        raise PermissionError

    monkeypatch.setattr(os, "replace", refuse)
    assert same(from_cache(make, 1), expected)
    assert not list(folder.iterdir())


def test_a_user_with_no_home_does_without_it(make, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    for name in "HOME", "XDG_CACHE_HOME":
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(pytest.importorskip("pwd"), "getpwuid", {}.__getitem__)
    assert same(from_cache(make, 3), make(3))
    assert not list(tmp_path.iterdir())


def test_the_oldest_files_make_room(folder, make, monkeypatch):
    monkeypatch.setattr(cache, "MAX_CACHE", 40_000)
    for seed in range(5):
        before = set(folder.glob("*"))
        from_cache(make, seed)
        (new,) = set(folder.iterdir()) - before
        os.utime(new, (seed, seed))
    assert sorted(path.stat().st_mtime for path in folder.iterdir()) == [3, 4]


GAIN = """
import hashlib, mne_rkhs_spline as ours
from simulators import heads
gain = ours.make_template_forward(heads.cap(), pos=20, verbose=False)["sol"]["data"]
print(hashlib.sha256(gain.tobytes()).hexdigest())
"""


@pytest.mark.slow
def test_processes_that_fill_it_at_once_and_a_later_one_agree(tmp_path):
    env = dict(
        os.environ, XDG_CACHE_HOME=str(tmp_path), PYTHONPATH=os.pathsep.join(sys.path)
    )
    command = [sys.executable, "-c", GAIN]
    both = [subprocess.Popen(command, env=env, stdout=subprocess.PIPE) for _ in "ab"]
    printed = [process.communicate()[0] for process in both]
    assert printed == [subprocess.check_output(command, env=env)] * 2
    names = sorted(path.name.split("-")[0] for path in tmp_path.rglob("*.npz"))
    assert names == ["lattice", "layers", "solution"]
