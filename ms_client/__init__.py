"""The mobile station: a plain core in a thin httpx shell."""
