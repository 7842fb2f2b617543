"""What the report and the notebook share: templates that escape every name, and inline charts."""

import base64
from typing import Any

import jinja2

from leveraged.views.layout import Lines, TextTable
from leveraged.views.text import printable

PAGES = jinja2.Environment(
    loader=jinja2.PackageLoader("leveraged.views", "pages"),
    autoescape=True,
    trim_blocks=True,
    lstrip_blocks=True,
    undefined=jinja2.StrictUndefined,
)
PAGES.filters["printable"] = printable
PAGES.tests["grid"] = lambda part: isinstance(part, TextTable)
PAGES.tests["lines"] = lambda part: isinstance(part, Lines)


def fill(template: str, **values: Any) -> str:
    return PAGES.get_template(template).render(zip=zip, **values)


def inline(content: bytes, kind: str) -> str:
    """An address that holds the image itself."""
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"
