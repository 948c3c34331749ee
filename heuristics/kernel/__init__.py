"""The compiled kernel: decode, retime, score."""
