"""Well-known NTFs, by name."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import comb
from types import MappingProxyType

from ..spec import Spec
from .ntf import NTF

_HEARING = Spec(weighting="f", sample_rate_hz=44_100)
_LIPSHITZ = "Lipshitz, Vanderkooy and Wannamaker 1991, for 44.1 kHz"
_WANNAMAKER = "Wannamaker 1992, for 44.1 kHz"


@dataclass(frozen=True)
class CatalogEntry:
    """An FIR NTF, whose it is, and what it was made for."""

    b: tuple[float, ...]
    credit: str
    spec: Spec | None = None

    @property
    def ntf(self) -> NTF:
        return NTF.from_ba(self.b, spec=self.spec)


#: The published coefficients are as SoX, CamillaDSP and PyDSM quote them.
CATALOG: Mapping[str, CatalogEntry] = MappingProxyType(
    {
        **{
            f"difference-{k}": CatalogEntry(
                tuple((-1.0) ** i * comb(k, i) for i in range(k + 1)), f"(1 - z^-1)^{k}"
            )
            for k in range(1, 9)
        },
        "lipshitz-5": CatalogEntry((1, -2.033, 2.165, -1.959, 1.59, -0.6149), _LIPSHITZ, _HEARING),
        "lipshitz-9": CatalogEntry(
            (1, -2.847, 4.685, -6.214, 7.184, -6.639, 5.032, -3.263, 1.632, -0.4191),
            f"{_LIPSHITZ} (improved E-weighted)",
            _HEARING,
        ),
        "wannamaker-3": CatalogEntry((1, -1.623, 0.982, -0.109), _WANNAMAKER, _HEARING),
        "wannamaker-9": CatalogEntry(
            (1, -2.412, 3.37, -3.937, 4.174, -3.353, 2.205, -1.281, 0.569, -0.0847),
            _WANNAMAKER,
            _HEARING,
        ),
    }
)
