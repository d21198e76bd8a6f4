"""Sizes past which an input is refused, before any memory is taken for it."""

MAX_BINS = 16_384  # along either axis of a frame
MAX_FRAME_CELLS = 2**22  # of one frame, N M
MAX_ANTENNAS = 1_024  # that receive
MAX_STREAMS = 16  # that are sent at once
MAX_WINDOW_CELLS = 4_096  # of the pilot's window
MAX_MATRIX_CELLS = 2**14  # of a frame whose channel is exported as a dense matrix
MAX_GRID_BYTES = 2**31  # for the atoms of an estimator's grid

MAX_PATHS = 100_000  # of one simulated channel
MAX_CLUTTER = 2_000  # rays of a scene, which the bound solves for together
MAX_CHANNEL_WORK = 2**39  # multiplications that setting up a sampled waveform's channel may take
MAX_STORED_PATHS = 2**24  # of all the frames that one `simulate` writes

MAX_ARRAY_VALUES = 2**26  # of an array that is read from a file, or simulated, in one piece
MAX_VARIABLES = 50_000  # in one file, with the fields of structs and the elements of cell arrays
MAX_TEXT_BYTES = 2**28  # of a text file, once it is unpacked
MAX_STRUCT_BYTES = 2**28  # of a compressed struct or cell array before MAT 7.3, once unpacked
MAX_PREAMBLE = 2**16  # samples of a user's own
