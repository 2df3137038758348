"""Anatomy and electrodes to transfer matrices; the spread of activation."""

from .transfer import build_transfer

__all__ = ["build_transfer"]
