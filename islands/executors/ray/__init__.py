"""Islands on Ray actors, and evaluations in Ray tasks."""

import islands.cluster.ray  # noqa: F401  (settles a worker's environment before anything else)
