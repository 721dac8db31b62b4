"""The mobile station: a plain core in a thin shell of HTTP or the stream."""
