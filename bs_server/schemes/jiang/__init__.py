"""The BS's side of `jiang`: the paper's comparison, which takes the channel as flat over 12 tones."""
