"""Playing a scenario: in memory, over a network, or again from its journal."""
