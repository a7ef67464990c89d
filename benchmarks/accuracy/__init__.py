"""Detection on public data. Each floor lies just under the figure in docs/accuracy.md."""
