"""Which meter is wrong, judged from blocks of readings against the plant's past."""
