"""Channel traces that users bring from other simulators. docs/reference/traces.md lists the layouts."""
