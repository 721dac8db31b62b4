"""Channel traces that users bring from other simulators. docs/traces.md lists the layouts."""

from pathalign.traces.layouts import LAYOUTS
from pathalign.traces.load import load_trace
from pathalign.traces.trace import Trace

__all__ = ["LAYOUTS", "Trace", "load_trace"]
