"""The BS's side of NR's codebooks."""
