"""The shell of an MS: its part in the session (`player`), the loop that drives many (`client`), and two carriers."""
