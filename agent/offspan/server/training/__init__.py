"""A history of readings becomes a model."""

from offspan.server.training.history import TooLittleHistory
from offspan.server.training.pipeline import Trained, TrainingOptions, train
from offspan.server.training.validation import model_error

__all__ = ["TooLittleHistory", "Trained", "TrainingOptions", "model_error", "train"]
