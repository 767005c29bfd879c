"""Problems of the kinds that people bring to a cluster, and the score of so many rounds."""
