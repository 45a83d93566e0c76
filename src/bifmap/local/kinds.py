"""The kinds of local bifurcation."""

from enum import StrEnum


class Kind(StrEnum):
    """The local bifurcations of codimension 1 and 2. Each equals its name in lower case."""

    FOLD = "fold"
    BRANCH_POINT = "branch_point"
    FLIP = "flip"
    NEIMARK_SACKER = "neimark_sacker"
    CUSP = "cusp"
    GENERALIZED_FLIP = "generalized_flip"
    CHENCINER = "chenciner"
    RESONANCE_1_1 = "resonance_1_1"
    RESONANCE_1_2 = "resonance_1_2"
    RESONANCE_1_3 = "resonance_1_3"
    RESONANCE_1_4 = "resonance_1_4"
    FOLD_FLIP = "fold_flip"
    FOLD_NEIMARK_SACKER = "fold_neimark_sacker"
    FLIP_NEIMARK_SACKER = "flip_neimark_sacker"
    DOUBLE_NEIMARK_SACKER = "double_neimark_sacker"
    #: A cycle meets a kink or jump of the map. This has no normal form in Taylor series.
    BORDER_COLLISION = "border_collision"

    @property
    def codimension(self) -> int:
        """How many parameters it takes to meet this kind."""
        simple = ("fold", "branch_point", "flip", "neimark_sacker", "border_collision")
        return 1 if self in simple else 2

    @property
    def label(self) -> str:
        """The abbreviation used in diagrams: LP, BP, PD, NS, CP, GPD, CH, R1 to R4, LPPD, ..."""
        return _NAMES[self][0]

    @property
    def phrase(self) -> str:
        """The name in running text, such as "Neimark–Sacker bifurcation"."""
        return _NAMES[self][1]


_NAMES = {
    Kind.FOLD: ("LP", "fold"),
    Kind.BRANCH_POINT: ("BP", "branch point"),
    Kind.FLIP: ("PD", "flip"),
    Kind.NEIMARK_SACKER: ("NS", "Neimark–Sacker bifurcation"),
    Kind.CUSP: ("CP", "cusp"),
    Kind.GENERALIZED_FLIP: ("GPD", "generalised flip"),
    Kind.CHENCINER: ("CH", "Chenciner bifurcation"),
    Kind.RESONANCE_1_1: ("R1", "1:1 resonance"),
    Kind.RESONANCE_1_2: ("R2", "1:2 resonance"),
    Kind.RESONANCE_1_3: ("R3", "1:3 resonance"),
    Kind.RESONANCE_1_4: ("R4", "1:4 resonance"),
    Kind.FOLD_FLIP: ("LPPD", "fold–flip bifurcation"),
    Kind.FOLD_NEIMARK_SACKER: ("LPNS", "fold–Neimark–Sacker bifurcation"),
    Kind.FLIP_NEIMARK_SACKER: ("PDNS", "flip–Neimark–Sacker bifurcation"),
    Kind.DOUBLE_NEIMARK_SACKER: ("NSNS", "double Neimark–Sacker bifurcation"),
    Kind.BORDER_COLLISION: ("BC", "border collision"),
}


class Criticality(StrEnum):
    """Whether what is born attracts (supercritical) or repels within the centre manifold."""

    SUPERCRITICAL = "supercritical"
    SUBCRITICAL = "subcritical"
    DEGENERATE = "degenerate"
