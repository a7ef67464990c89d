"""The model file and its signature."""
