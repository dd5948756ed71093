"""Numerics that the emitter copies into solvers.

Kernels import only the standard library, numpy, scipy and, by `from .module import name`, each other.
They share one namespace once emitted, so every top-level name is unique across this package.
"""
