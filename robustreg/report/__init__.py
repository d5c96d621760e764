"""Tables, figures and the page. Reads results, and computes nothing else."""

from robustreg.report import terminal
from robustreg.report.contents import Contents, contents
from robustreg.report.figures import draw
from robustreg.report.formats import as_csv, as_latex, as_markdown, results_csv
from robustreg.report.page import page
from robustreg.results import Results


def render(results: Results) -> dict[str, bytes]:
    """Every file of a results folder but the store, by its path in the folder."""
    return _files(results, contents(results))


class Reporter:
    """For a command that writes a report and then prints it, from contents built once."""

    contents: Contents

    def render(self, results: Results) -> dict[str, bytes]:
        """As the function ``render``."""
        self.contents = contents(results)
        return _files(results, self.contents)

    def show(self) -> None:
        """Print what was last rendered."""
        terminal.show_contents(self.contents)


def _files(results: Results, report: Contents) -> dict[str, bytes]:
    files = section_files(report)
    texts = {"results.csv": results_csv(results.frame), "report.html": page(results, report, files)}
    return files | {name: text.encode(errors="replace") for name, text in texts.items()}


def section_files(report: Contents) -> dict[str, bytes]:
    """Each table and figure in each of its formats, by its path in the folder."""
    texts: dict[str, str] = {}
    images: dict[str, bytes] = {}
    for section in report.sections:
        for table in section.all_tables:
            for suffix, write in (("md", as_markdown), ("csv", as_csv), ("tex", as_latex)):
                texts[f"tables/{table.slug}.{suffix}"] = write(table)
        for figure in section.figures:
            images |= {f"figures/{figure.slug}.{kind}": b for kind, b in draw(figure).items()}
    return {name: text.encode(errors="replace") for name, text in texts.items()} | images
