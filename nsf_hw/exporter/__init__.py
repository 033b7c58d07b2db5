"""The files of a build: Verilog, VHDL and its package, testbenches and their vectors."""

from .core_name import check_name
from .files import export, export_files, hdl_files
from .top import ports

__all__ = ["check_name", "export", "export_files", "hdl_files", "ports"]
