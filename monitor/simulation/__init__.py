"""A dynamic steam plant, after Chiu (1997), with its controls, instruments and faults."""
