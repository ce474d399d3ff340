"""Each module turns a run into the blocks of one or two sections. page.py lists them."""
