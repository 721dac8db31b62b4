"""Channel traces that users bring from other simulators. docs/traces.md lists the layouts."""

from pathalign.air.traces.layouts import LAYOUTS
from pathalign.air.traces.load import load_trace
from pathalign.air.traces.trace import Trace

__all__ = ["LAYOUTS", "Trace", "load_trace"]
