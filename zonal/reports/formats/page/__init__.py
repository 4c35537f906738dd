"""Sections as one HTML page that needs no network and no other file."""

import base64
import hashlib
import io
from collections.abc import Sequence
from importlib.resources import files

from zonal import __version__
from zonal.reports.charts.style import styled
from zonal.reports.section import Picture, Section


def render(sections: Sequence[Section]) -> str:
    """Users' text is escaped in the markup and in the map's data. The page may run our script alone."""
    from jinja2 import Environment

    from zonal.reports.maps.interactive import page_map

    template, style, script = (
        files(__name__).joinpath(name).read_text(encoding="utf-8")
        for name in ("page.html", "page.css", "map.js")
    )
    environment = Environment(autoescape=True, trim_blocks=True)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment.from_string(template).render(
        sections=sections,
        style=style,
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        encoded=_encoded,
        page_map=page_map,
        version=__version__,
    )


def _encoded(picture: Picture) -> str:
    image = io.BytesIO()
    with styled(own_fonts=True):
        picture.draw().savefig(image, format="svg", metadata={"Date": None})
    return base64.b64encode(image.getvalue()).decode()
