"""A history of readings becomes a model."""

from offspan.training.history import TooLittleHistory
from offspan.training.pipeline import Trained, TrainingOptions, train
from offspan.training.validation import model_error

__all__ = ["TooLittleHistory", "Trained", "TrainingOptions", "model_error", "train"]
