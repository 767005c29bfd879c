"""One multi-objective engine, its parts, and the published systems as presets."""
