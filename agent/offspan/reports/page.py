"""Filling a template and writing the page."""

from datetime import tzinfo
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from offspan.support import phrases
from offspan.support.files import write_whole


def write_page(path: Path, template: str, zone: tzinfo, **content: object) -> None:
    environment = Environment(
        loader=PackageLoader("offspan.reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        counted=phrases.counted,
        name=phrases.name,
        number=phrases.number,
        span=phrases.span,
        moment=lambda time: phrases.moment(time, zone),
        percent=lambda share: f"{100 * share:.4g}%",
    )
    page = environment.get_template(template).render(zone=str(zone), **content)
    write_whole(path, page.encode(errors="replace"))
