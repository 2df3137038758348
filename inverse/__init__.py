"""A transfer matrix and beats to activation times, origins and potentials."""

from .reconstruct import reconstruct

__all__ = ["reconstruct"]
