"""Sizes past which an input is refused, before any memory is taken for it."""

MAX_BINS = 16_384
"""Bins along either axis of a frame."""

MAX_FRAME_CELLS = 2**22
"""Cells of one frame, N M."""

MAX_ANTENNAS = 1_024
"""Receive antennas."""

MAX_STREAMS = 16
"""Streams that are sent at once."""

MAX_WINDOW_CELLS = 4_096
"""Cells of the pilot's window."""

MAX_CLUTTER = 2_000
"""Rays of a scene, which the bound solves for together."""

MAX_PATHS = 100_000
"""Paths of one simulated channel."""

MAX_CHANNEL_WORK = 2**39
"""Multiplications that setting up a sampled waveform's channel may take."""

MAX_GRID_BYTES = 2**31
"""Memory for the atoms of an estimator's grid."""

MAX_MATRIX_CELLS = 2**14
"""Cells of a frame whose channel is exported as a dense matrix."""

MAX_ARRAY_VALUES = 2**26
"""Values of an array that is read from a file, or simulated, in one piece."""

MAX_STORED_PATHS = 2**24
"""Paths of all the frames that one `simulate` writes."""

MAX_VARIABLES = 50_000
"""Variables in one file, counting the fields of structs and the elements of cell arrays."""

MAX_TEXT_BYTES = 2**28
"""Size of a text file, once it is unpacked."""

MAX_STRUCT_BYTES = 2**28
"""Unpacked size of a compressed struct or cell array in a MAT file before version 7.3."""

MAX_PREAMBLE = 2**16
"""Samples of a user's own preamble."""
