"""The HTML page that each build gets."""

from .page import FILE_NAME, refresh_report, report_html

__all__ = ["FILE_NAME", "refresh_report", "report_html"]
