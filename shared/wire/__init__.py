"""What travels: bit strings, the radio messages of a slot, and the JSON that carries them."""
