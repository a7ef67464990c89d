"""Detectors and thresholds: arrays in, scores out."""
