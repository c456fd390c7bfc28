"""The entrance for laser scans: the filter that cleans them, and the checks that say whether to trust them."""
