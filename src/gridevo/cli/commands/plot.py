"""`gridevo plot`."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The --out folder of a sweep.")],
    formats: Annotated[
        list[str] | None,
        typer.Option("--format", metavar="NAME", help="pdf (the default), svg or png. Repeatable."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="For the pictures, if not the sweep's folder."),
    ] = None,
    method: Annotated[
        list[str] | None, typer.Option(metavar="LABEL", help="Only this method. Repeatable.")
    ] = None,
    where: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN=VALUE", help="Only such rows, as in snr_db=20. Repeatable."),
    ] = None,
    x: Annotated[
        str | None,
        typer.Option("--x", metavar="COLUMN", help="Such as ebn0_db or channel.speed_kmh."),
    ] = None,
    y: Annotated[
        list[str] | None,
        typer.Option("--y", metavar="COLUMN", help="Only this, as COLUMN.pdf. Repeatable."),
    ] = None,
    width: Annotated[float, typer.Option(metavar="INCHES", help="A journal's column.")] = 3.5,
    everything: Annotated[
        bool, typer.Option("--all", help="Every sweep in the folder, not just the last.")
    ] = False,
) -> None:
    """Draw a sweep's pictures for print, from its stored records.

    Nothing is computed. Columns are those of results.csv.
    """
    from gridevo import checks
    from gridevo.plots.canvas import save
    from gridevo.plots.charts import draw
    from gridevo.sweep.results.archive import read_sweep
    from gridevo.sweep.results.outputs import sweep_folder
    from gridevo.sweep.results.pictures import chart, standard_pictures
    from gridevo.sweep.results.result import selected

    kinds = [checks.choice("format", each, ("pdf", "svg", "png")) for each in formats or ["pdf"]]
    if not 2 <= width <= 20:
        raise ValueError(f"--width is in inches, from 2 to 20; got {width:g}")
    result = selected(read_sweep(folder, everything=everything), method, _conditions(where or []))
    pictures = {name: [chart(result, name, x)] for name in y} if y else standard_pictures(result, x)
    files = {f"{name}.{kind}": charts for name, charts in pictures.items() for kind in kinds}
    target = sweep_folder(out or folder)
    target.check(files)
    for name, charts in files.items():
        with target.writing(name) as path:
            save(draw(*charts, width=width), path)
        print(f"Wrote {target.path / name}")


def _conditions(texts: list[str]) -> dict[str, str]:
    pairs = [text.partition("=") for text in texts]
    if not all(sign for _, sign, _ in pairs):
        raise ValueError("write --where as COLUMN=VALUE, such as snr_db=20")
    return {column.strip(): value.strip() for column, _, value in pairs}
