"""The command that sets the papers' figures beside ours."""

from pathlib import Path

import click

from ruinspec._files import write_whole
from ruinspec.cli.options import FORCE, force_option
from ruinspec.reproduction.drawing import planned_files, png
from ruinspec.reproduction.papers import load_paper, paper_folders
from ruinspec.reproduction.report import report, tally


@click.command()
@click.argument("paper", required=False)
@click.option("--figures", "folder", metavar="DIR", help="Also draw the main figures, as PNG files in this folder.")
@force_option
def reproduce(paper: str | None, folder: str | None, force: bool) -> None:
    """Recompute the numbers that PAPER prints, or those of every paper.

    PAPER is its authors' names, such as bayraktar_young or wang. The exit status is 1 if we miss a reference value.
    """
    papers = [load_paper(name) for name in (paper_folders() if paper is None else [paper])]
    files = {} if folder is None else planned_files(papers, Path(folder), force, FORCE)
    findings = [found for each in papers for found in report(each, click.echo)]
    click.echo(tally(findings))
    for path, picture in files.items():
        write_whole(path, png(picture), force, FORCE)
        click.echo(f"Wrote {path}")
    if any(found.standing == "MISSED" for found in findings):
        raise SystemExit(1)
