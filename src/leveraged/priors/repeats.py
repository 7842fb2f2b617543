"""A noisy prior with several responses to each question, so that a plan can ask again."""

from typing import Any

from leveraged.base.errors import InputError
from leveraged.core.batches import teach
from leveraged.core.protocols import Learner
from leveraged.core.space import Space
from leveraged.exact.noise.matrices import NoiseMatrices
from leveraged.priors.decoded import DecodedPrior, repeated_responses
from leveraged.priors.mixture import Mixture, repeated_classes
from leveraged.priors.noisy import through
from leveraged.priors.origin import fit_of
from leveraged.priors.responses import Responses, parts_of_noisy
from leveraged.priors.shortcuts import AnswersSettle


def is_noisy(prior: Learner) -> bool:
    """Whether a question that is asked again may get another answer."""
    can_differ = isinstance(prior, Mixture | DecodedPrior) and not isinstance(prior, AnswersSettle)
    return can_differ and fit_of(prior) is None


def copy_names(question: str, times: int) -> list[str]:
    """The first is the question's own. No user's name holds a NUL."""
    return [question, *(f"{question}\0{copy}" for copy in range(1, times))]


def original_name(name: str) -> str:
    return name.partition("\0")[0]


def repeated(prior: Learner, times: int) -> Learner:
    """Each question so many times, side by side. A prior without noise repeats its answer."""
    if fit_of(prior) is not None:
        raise InputError("A table holds one response a question. Drop --repeat.")
    own = zip(prior.space.questions, prior.space.answers, strict=True)
    space = Space(
        {name: answers for question, answers in own for name in copy_names(question, times)}
    )
    responses: Any = prior
    if not is_noisy(prior):
        responses = through(responses, NoiseMatrices.of(prior.space, 0))
    elif isinstance(prior, Responses):
        clean, noise, known = parts_of_noisy(prior)
        responses = through(clean, NoiseMatrices.of(prior.space, noise))
        for column, row in known.items():
            responses = teach(responses, column, row)
    if isinstance(responses, Mixture):
        return repeated_classes(responses, space, times)
    return repeated_responses(responses, space, times)
