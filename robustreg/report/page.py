"""report.html: one file, with no script and nothing to fetch."""

from base64 import b64encode
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from robustreg.report.contents import Contents
from robustreg.results import Results


def page(results: Results, report: Contents, images: dict[str, bytes]) -> str:
    # The experiments of a suite mostly share their data sets.
    datasets = {str({**each, "experiment": None}): each for each in results.datasets}.values()
    details = {"name": results.name, "results": results, "datasets": datasets}
    return render_page("page.html.j2", report, images, **details)


def environment() -> Environment:
    """The templates of all pages. They escape every value, so that users' text stays text."""
    return Environment(
        loader=PackageLoader("robustreg.report", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def render_page(template: str, report: Contents, images: dict[str, bytes], **details: Any) -> str:
    def picture(slug: str) -> tuple[str, int]:
        """The PNG as text, and its width in pixels."""
        content = images[f"figures/{slug}.png"]
        return b64encode(content).decode(), int.from_bytes(content[16:20])

    return environment().get_template(template).render(report=report, picture=picture, **details)
