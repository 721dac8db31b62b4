"""The MS's side of NR's codebooks."""
