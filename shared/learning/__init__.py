"""Learning long-term statistics from noisy pilots: at the BS from the UL, or at an MS from the DL."""
