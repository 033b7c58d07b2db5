"""Running outside tools."""

import logging
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from nsf_design import NSFError
from nsf_design.caches import cache_variables
from nsf_hw.tools import programs

linux = pytest.mark.skipif(sys.platform != "linux", reason="the limits and folders are Linux's")


def python(script, tmp_path, timeout_s=600, **options):
    return programs.run(
        [sys.executable, "-c", script], cwd=tmp_path, timeout_s=timeout_s, **options
    )


def test_the_running_environment_is_searched_without_being_active(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert programs.find("pytest")
    with pytest.raises(programs.ToolError, match=r"yowasp-none is not on the PATH.*\[synth\]"):
        programs.require("yowasp-none")


def test_a_failure_ends_with_the_log(tmp_path):
    script = "import sys; sys.stdout.buffer.write(b'\\xff\\n' * 99); sys.stdout.flush(); 1 / 0"
    with pytest.raises(programs.ToolError, match=r"(?s)^sum failed.*status 1.*by zero$") as caught:
        python(script, tmp_path, label="sum")
    assert str(caught.value).count("\n") == 20
    assert caught.value.log.count("\n") > 99


def test_a_tool_that_never_ends_is_stopped(tmp_path):
    with pytest.raises(programs.ToolTimeout, match=r"time limit of 0\.2 s"):
        python("import threading; threading.Event().wait()", tmp_path, timeout_s=0.2)


def test_a_first_run_is_announced(tmp_path, caplog):
    script = "import time; print('Preparing to run it', flush=True); time.sleep(1.5)"
    with caplog.at_level(logging.INFO, "nsf"):
        python(script, tmp_path)
    assert "compiles itself on its first run" in caplog.text


@pytest.fixture
def no_home(tmp_path, monkeypatch):
    """A home folder that not even root can write, as it is a file. Returns the stand-in cache."""
    (tmp_path / "home").touch()
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    for name in ("XDG_CACHE_HOME", "YOWASP_CACHE_DIR", "MPLCONFIGDIR"):
        monkeypatch.delenv(name, raising=False)
    return tmp_path / f"nsf-cache-{os.getuid()}"


@linux
def test_tools_get_a_private_cache_only_when_they_need_one(no_home, tmp_path, monkeypatch):
    script = "import os; print(os.environ['XDG_CACHE_HOME'], os.environ['YOWASP_CACHE_DIR'])"
    assert python(script, tmp_path).split() == [str(no_home), str(no_home / "YoWASP")]
    assert no_home.stat().st_mode & 0o777 == 0o700

    monkeypatch.setenv("YOWASP_CACHE_DIR", "mine")
    assert python(script, tmp_path).split() == [str(no_home), "mine"]
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "not" / "yet"))
    assert cache_variables() == {}


@linux
def test_a_cache_that_others_can_write_is_refused(no_home):
    no_home.mkdir()
    no_home.chmod(0o777)
    with pytest.raises(NSFError, match="set XDG_CACHE_HOME"):
        cache_variables()


def limited(*arguments, cwd):
    """Run Python under `ulimit -v 4000000`."""
    command = ["/bin/sh", "-c", 'ulimit -v 4000000 && exec "$@"', "sh", sys.executable, *arguments]
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True)


@linux
def test_a_tool_that_meets_the_address_limit_says_what_to_change(tmp_path):
    script = (
        "import sys; from nsf_hw.tools import programs; "
        "programs.run([sys.executable, '-c', 'import mmap; mmap.mmap(-1, 1 << 33)'], "
        "cwd='.', timeout_s=60)"
    )
    assert "'ulimit -v 4000000' allows; raise that" in limited("-c", script, cwd=tmp_path).stderr


@linux
@pytest.mark.slow
def test_a_build_needs_no_home_and_little_address_space(tmp_path, request):
    flags = ["build", "--preset", "paper4", "--effort", "0", "-o"]
    subprocess.run([sys.executable, "-m", "nsf_cli", *flags, "usual"], cwd=tmp_path, check=True)
    request.getfixturevalue("no_home")
    done = limited("-m", "nsf_cli", *flags, "limited", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "MPLCONFIGDIR" not in done.stderr
    for name in ("noise_shaper.v", "noise_shaper.vhd"):
        usual, other = (Path(tmp_path, folder, name).read_text() for folder in ("usual", "limited"))
        assert other == usual
