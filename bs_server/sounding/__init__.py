"""The paper's AS1 and AS2 for real: statistics learnt from noisy UL pilots."""
