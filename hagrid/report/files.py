"""The report's files: the page, each figure as PDF, and each table as LaTeX."""

from hagrid.report import exhibits
from hagrid.report.cells import to_latex
from hagrid.report.charts.writers import to_pdf, to_png
from hagrid.report.contents import Exhibit, Figure, all_exhibits, sections_of
from hagrid.report.page import report_page
from hagrid.results.filenames import FileNames
from hagrid.results.records import ResultRecord


def report_files(result: ResultRecord) -> dict[str, bytes]:
    """An experiment's own figure is a PNG file as well."""
    sections = sections_of(result)
    table = exhibits.parameters(result)
    parameters = [Exhibit("parameters", table)] if table else []
    names = FileNames()
    files = {}
    for name, content, _ in (*parameters, *all_exhibits(sections)):
        if isinstance(content, Figure):
            files[names.new(name, "pdf")] = to_pdf(content.page, content.chart.title)
            if name in result:
                files[names.new(name, "png")] = to_png(content.page)
        else:
            files[names.new(name, "tex")] = to_latex(content)
    return files | {"report.html": report_page(result, sections).encode(errors="replace")}
