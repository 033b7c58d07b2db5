"""Samples from a user's file."""

from .channels import channel_index, check_shares
from .files import open_samples

__all__ = ["channel_index", "check_shares", "open_samples"]
