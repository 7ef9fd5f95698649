"""The parts that substitution models are made of, a file each. A new modifier is listed in `MODIFIERS`."""

from sampler.models.parts import matrix
from sampler.models.parts.covarion import Covarion
from sampler.models.parts.drift import CompositionDrift
from sampler.models.parts.free_rates import FreeRates
from sampler.models.parts.gamma import Gamma
from sampler.models.parts.informative_sites import InformativeSites, MrBayesCoding, RevBayesCoding
from sampler.models.parts.invariable import Invariable
from sampler.models.parts.joint.codons import Codons
from sampler.models.parts.joint.doublets import Doublets
from sampler.models.parts.modifier import Modifier
from sampler.models.parts.profiles import LearnedProfiles, PublishedProfiles
from sampler.models.parts.variable_sites import VariableSites

MODIFIERS: tuple[type[Modifier], ...] = (
    Gamma,
    FreeRates,
    Invariable,
    Covarion,
    VariableSites,
    InformativeSites,
    MrBayesCoding,
    RevBayesCoding,
    PublishedProfiles,
    LearnedProfiles,
    CompositionDrift,
)
# These come only from finished runs, and `--model` cannot name them.
IMPORTED_MODIFIERS: tuple[type[Modifier], ...] = (Codons, Doublets)

# By name, in the order of a `.p` file's columns.
KINDS = {kind.name: kind for kind in (*matrix.KINDS, *(kind for one in MODIFIERS for kind in one.kinds))}
