"""A result in a notebook: its chart, then what the command would print."""

from leveraged.core.result import Result
from leveraged.views.html import fill, inline
from leveraged.views.plots import chart, kinds_of
from leveraged.views.summaries import summary


def as_html(result: Result) -> str:
    image = inline(chart(result, "png"), "png") if kinds_of(result) else None
    parts = filter(None, summary(result))
    return fill("result.html", image=image, parts=parts, notes=result.notes)
