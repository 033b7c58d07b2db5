"""Audio files. libsndfile decodes the samples; the metadata is read and written here.

soundfile and mutagen are imported when a file needs them, so that other commands start sooner.
"""

from .reader import WORD_BITS, Reader, reading, scaled_codes
from .writer import Write, check_writable, writing

__all__ = ["WORD_BITS", "Reader", "Write", "check_writable", "reading", "scaled_codes", "writing"]
