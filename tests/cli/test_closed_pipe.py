"""`nsf ... | head` ends quietly, with the command's own exit status."""

import os
import subprocess
import sys

import pytest


@pytest.mark.parametrize(
    ("arguments", "closed", "status"),
    [
        (["import", "difference-2"], "stdout", 0),
        (["import", "--help"], "stdout", 0),
        (["import"], "stderr", 2),
    ],
)
def test_a_closed_pipe_is_no_error(arguments, closed, status):
    reading_end, writing_end = os.pipe()
    os.close(reading_end)
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, closed: writing_end}
    result = subprocess.run([sys.executable, "-m", "nsf_cli", *arguments], **streams)
    os.close(writing_end)
    assert result.returncode == status
    assert not (result.stdout or result.stderr)
