"""Coverage-guided fuzzing of our parsers: anything but a result or a refusal is a fault."""
