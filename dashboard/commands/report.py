"""`somnoscreen report`."""

from typing import Annotated

import typer

from pipeline.errors import UsageError


def report(
    study: Annotated[str, typer.Argument(help="A scored study.")],
    out: Annotated[
        str, typer.Option(metavar="FILE", help="The HTML file to write, local or on S3.")
    ],
) -> None:
    """Write the study's STARD report as one self-contained HTML file."""
    from dashboard.report.render import render_report
    from pipeline.storage import locate
    from pipeline.study.store import StudyStore

    if not out.lower().endswith((".html", ".htm")):
        raise UsageError(f"--out is {out}, and must name an HTML file, such as report.html.")
    locate(out).write_bytes(render_report(StudyStore.open(study)).encode())
    typer.echo(f"Wrote {out}.")
