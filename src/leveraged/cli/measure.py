"""`leveraged measure`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

import leveraged as lv
from leveraged.cli import options
from leveraged.cli.output import Outputs, progress_bar
from leveraged.cli.sources import LoadFlags, SourceFlags


def measure(
    *,
    model: Annotated[
        str, Option(metavar="NAME", help="A hub name, a folder, or sklearn:LogisticRegression.")
    ] = "openai-community/gpt2",
    truth: Annotated[str, Option(metavar="SOURCE", help="A prior, or a table of rows.")],
    samples: Annotated[int, Option(metavar="N", help="The number of runs.")] = 30,
    upto: options.Upto = None,
    scored: Annotated[int, Option(metavar="N", help="Score at most N questions a run.")] = 64,
    adaptive: Annotated[
        bool, Option("--adaptive", help="Let the model pick its next question.")
    ] = False,
    template: Annotated[
        str | None, Option(metavar="TEXT", help="One example, as in '{question} -> {answer}\\n'.")
    ] = None,
    preamble: Annotated[
        str | None, Option(metavar="TEXT", help="Text before the examples.")
    ] = None,
    device: Annotated[str | None, Option(metavar="NAME", help="Such as cpu, cuda or mps.")] = None,
    dtype: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="float16 or bfloat16 for half the memory and less precision, or auto for the "
            "model's own.  [default: float32]",
        ),
    ] = None,
    checkpoint: Annotated[
        Path | None, Option(metavar="FILE", help="Keep runs here.  [default: beside -o]")
    ] = None,
    machines: options.Machines,
    outputs: Outputs,
    reading: LoadFlags,
) -> None:
    """Measure the leverage of a language model or a classifier."""
    if checkpoint is None and outputs.file:
        checkpoint = outputs.file.with_suffix(".runs.jsonl")
    outputs.check(truth, checkpoint=checkpoint)
    nature = SourceFlags(source=truth, **vars(reading)).load()
    flags = {"template": template, "preamble": preamble, "device": device, "dtype": dtype}
    given: dict[str, Any] = {
        flag: text.replace("\\n", "\n") for flag, text in flags.items() if text is not None
    }
    learner: lv.Learner
    if not model.startswith("sklearn:"):
        learner = lv.learners.LanguageModel(model, nature.space, **given)
    elif given:
        raise lv.InputError(f"--{next(iter(given))} is for language models. Drop it.")
    else:
        learner = lv.learners.Classifier(model.removeprefix("sklearn:"), nature.space)
    with progress_bar() as progress:
        result = lv.measure(
            learner,
            nature,
            samples=samples,
            upto=upto,
            scored=scored,
            adaptive=adaptive,
            checkpoint=checkpoint,
            seed=reading.seed,
            progress=progress,
            **vars(machines),
        )
    outputs.deliver(result)
