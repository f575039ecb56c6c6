"""The CPU that code is compiled for."""

from functools import cache
from typing import NamedTuple

import llvmlite.binding as llvm

# By the feature that brings it, the best first: the floats in a vector, and the instruction that
# multiplies int16 pairs and adds each pair's products. With VNNI, LLVM fuses it with the next sum.
_PAIR_PRODUCTS = {
    "avx512bw": (16, "llvm.x86.avx512.pmaddw.d.512"),
    "avx2": (8, "llvm.x86.avx2.pmadd.wd"),
    "sse2": (4, "llvm.x86.sse2.pmadd.wd"),
}
_PORTABLE_LANES = 4  # NEON's
_VNNI = {"avx512vnni", "avxvnni"}


class Cpu(NamedTuple):
    triple: str
    name: str
    features: str  # in LLVM's form, "+avx2,-avx512f"
    lanes: int = _PORTABLE_LANES
    pair_product: str | None = None  # None asks for portable code

    @staticmethod
    def described(triple: str, name: str, features: str) -> "Cpu":
        present = _present(features)
        if present & _VNNI:
            features += ",+fast-dpwssd"  # or LLVM may split the fused instruction again
        best = next((found for needs, found in _PAIR_PRODUCTS.items() if needs in present), ())
        return Cpu(triple, name, features, *best)

    @property
    def is_x86(self) -> bool:
        return self.triple.startswith("x86_64")

    @property
    def has_byte_products(self) -> bool:
        """Whether one instruction may sum products of bytes. ARM's features are not always told."""
        return not self.is_x86 or bool(_present(self.features) & _VNNI)


def _present(features: str) -> set[str]:
    return {feature[1:] for feature in features.split(",") if feature.startswith("+")}


@cache
def host_cpu() -> Cpu:
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # on some ARM systems, where the name says enough
        features = ""
    return Cpu.described(llvm.get_process_triple(), llvm.get_host_cpu_name(), features)
