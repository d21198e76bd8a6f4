"""OTFS: each symbol is spread over all slots."""

from gridevo.model.schemes.base import Scheme


class Otfs(Scheme):
    """S[n, m] = N^(-1/2) sum_a X[a, m] exp(j 2 pi n a / N). Its default is the single pilot."""

    axis = -2
    words = "Doppler", "delay"
    ideal_pulse = "ofdm-zero-based"
