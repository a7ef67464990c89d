"""Questions about recorded data: backtests, labels, diagnosis and the decomposition."""
