"""Many runs at once: sweeps, the paper's results, and the overhead frontier."""
