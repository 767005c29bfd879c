"""How good the answers of `auto` are, beside its peers. Run `python -m benchmarks.quality`."""
