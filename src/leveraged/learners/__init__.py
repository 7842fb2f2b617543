"""Real learners, whose leverage is measured and not computed."""

from leveraged.learners.classifier import Classifier
from leveraged.learners.language_model import LanguageModel

__all__ = ["Classifier", "LanguageModel"]
