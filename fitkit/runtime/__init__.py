"""Running jobs: workers, checkpoints, cached results and progress. Internal."""
