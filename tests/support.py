"""Helpers that several test files use."""

import importlib.util
import json
import shutil

import pytest

from nsf_cli import main


def needs(*programs):
    """Skip a test unless these programs are on the PATH."""
    missing = [name for name in programs if shutil.which(name) is None]
    return pytest.mark.skipif(bool(missing), reason=f"not on the PATH: {', '.join(missing)}")


def needs_module(module, extra):
    """Skip a test unless a module of one of our extras is installed."""
    missing = importlib.util.find_spec(module) is None
    return pytest.mark.skipif(missing, reason=f"{module} is missing: pip install '.[{extra}]'")


def nsf(capsys, *argv):
    """Run the command with --json; return its exit status and the object that it printed."""
    status = main([*map(str, argv), "--json"])
    return status, json.loads(capsys.readouterr().out)
