"""Long-term statistics of a channel, and the reduced-rank model that they give the filters."""
