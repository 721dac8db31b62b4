"""Channel traces that users bring from other simulators. docs/traces.md lists the layouts."""
