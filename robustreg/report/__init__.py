"""Tables, figures and the page. Reads results, and computes nothing else."""

from robustreg.report.contents import contents
from robustreg.report.figures import draw
from robustreg.report.formats import as_csv, as_latex, as_markdown, results_csv
from robustreg.report.page import page
from robustreg.results import Results


def render(results: Results) -> dict[str, bytes]:
    """Every file of a results folder but the store, by its path in the folder."""
    report = contents(results)
    texts = {"results.csv": results_csv(results.frame)}
    images: dict[str, bytes] = {}
    for section in report.sections:
        for table in section.tables:
            for suffix, write in (("md", as_markdown), ("csv", as_csv), ("tex", as_latex)):
                texts[f"tables/{table.slug}.{suffix}"] = write(table)
        for figure in section.figures:
            images |= {f"figures/{figure.slug}.{kind}": b for kind, b in draw(figure).items()}
    texts["report.html"] = page(results, report, images)
    return {name: text.encode(errors="replace") for name, text in texts.items()} | images
