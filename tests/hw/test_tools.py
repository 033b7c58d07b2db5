"""Running outside tools."""

import logging
import sys

import pytest

from nsf_hw.tools import programs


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
