"""The schemes by name."""

from gridevo.model.schemes.afdm import Afdm
from gridevo.model.schemes.base import Scheme
from gridevo.model.schemes.ofdm import Ofdm
from gridevo.model.schemes.otfs import Otfs
from gridevo.model.schemes.single_carrier import SingleCarrier

SCHEMES: dict[str, type[Scheme]] = {
    "otfs": Otfs,
    "ofdm": Ofdm,
    "afdm": Afdm,
    "single-carrier": SingleCarrier,
}
