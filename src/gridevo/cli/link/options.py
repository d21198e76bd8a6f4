"""Flags that `transmit` and `receive` share."""

from typing import Annotated

import typer

SampleRate = Annotated[
    float | None,
    typer.Option(
        metavar="HZ",
        help="The radio's, at or above the signal's band. Default: as SigMF states, or else twice "
        "the frame's (960000).",
    ),
]
Code = Annotated[
    str | None,
    typer.Option(metavar="RATE", help="Of the LDPC code, such as 1/3 or 0.75. Default: 1/2."),
]
