"""A transfer matrix and a beat to activation times, origin and potentials."""

from .problem import Solver

__all__ = ["Solver"]
