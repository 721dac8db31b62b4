"""How an MS core reaches its BS."""
