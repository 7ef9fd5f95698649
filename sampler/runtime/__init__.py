"""Jobs, workers, clusters, stored records, progress and compilation."""
