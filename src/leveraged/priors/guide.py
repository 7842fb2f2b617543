"""The paper's guiding example."""

from leveraged.priors.dense import Dense

_PER_MILLE = (394, 10, 10, 10, 131, 10, 10, 10, 213, 92, 40, 10, 10, 30, 10, 10)


class Guide(Dense):
    """The 16 functions of two bits, weighted as in the paper."""

    def __init__(self) -> None:
        super().__init__(_PER_MILLE)
