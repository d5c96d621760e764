"""report.html: one file, with no script and nothing to fetch."""

from base64 import b64encode

from jinja2 import Environment, PackageLoader, StrictUndefined

from robustreg.report.contents import Contents
from robustreg.results import Results


def page(results: Results, report: Contents, images: dict[str, bytes]) -> str:
    templates = Environment(
        loader=PackageLoader("robustreg.report", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )

    def picture(slug: str) -> tuple[str, int]:
        """The PNG as text, and its width in pixels."""
        content = images[f"figures/{slug}.png"]
        return b64encode(content).decode(), int.from_bytes(content[16:20])

    # The experiments of a suite mostly share their data sets.
    datasets = {str({**each, "experiment": None}): each for each in results.datasets}.values()
    return templates.get_template("page.html.j2").render(
        results=results, report=report, picture=picture, datasets=datasets
    )
