"""Overhead and net SE as the array and the cell grow."""

from pathalign.studies.overhead.study import overhead

__all__ = ["overhead"]
