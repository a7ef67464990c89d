"""Long runs of the real daemon. `make soak` runs them in full, and `make test` briefly."""
