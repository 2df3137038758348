"""Anatomy and electrodes to transfer matrices; the spread of activation."""

from .conductivities import Conductivities
from .transfer import build_transfer

__all__ = ["Conductivities", "build_transfer"]
