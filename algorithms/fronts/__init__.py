"""The best points seen, and for several objectives their thinning and their quality."""
