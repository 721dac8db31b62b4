"""The base station: a plain core in a thin FastAPI shell."""
