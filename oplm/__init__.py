"""Calibration of polytomous test items in the style of OPLM.

The public interface is the names in ``__all__``, `oplm.plot` and the command line.
"""

from importlib.util import find_spec

if find_spec(f"{__name__}.kernels.esf") is None:
    raise ImportError(
        f"The kernels in {__path__[0]} are not built. This source folder hides any installed copy "
        "of oplm. Build it in place with `pip install -e .` in the folder above it, or start "
        "Python somewhere else."
    )

from .errors import ConvergenceWarning, DataError, EstimabilityError, OplmError
from .estimation.calibrate import calibrate
from .estimation.calibration import Calibration
from .estimation.check import Check, check
from .estimation.chi_square.method import MinChiSquare
from .estimation.cml.log_esf import log_esf
from .estimation.cml.log_linear import LogLinear
from .estimation.cml.method import CML
from .estimation.joint.firth import Firth
from .estimation.joint.jml import JML
from .estimation.joint.logistic import LogisticDesign, logistic_design
from .estimation.joint.xmle import XMLE
from .estimation.mml.method import MML
from .estimation.origin import with_origin
from .estimation.pairwise import Pairwise
from .estimation.prox import PROX
from .estimation.two_pl.fit import TwoPL, fit_2pl
from .files.reading import read
from .models.components import Components
from .models.linear import Linear
from .models.rating_scale import RatingScale
from .models.unconstrained import OPLM, Nominal, PartialCredit, Rasch
from .persons.abilities import abilities, score_table
from .persons.curves import information, probabilities
from .persons.plausible import plausible_values
from .persons.population import fit_population
from .persons.reliability import reliability
from .persons.simulation import simulate
from .responses.responses import Responses

__version__ = "0.1.0"

__all__ = [
    "CML",
    "JML",
    "MML",
    "OPLM",
    "PROX",
    "XMLE",
    "Calibration",
    "Check",
    "Components",
    "ConvergenceWarning",
    "DataError",
    "EstimabilityError",
    "Firth",
    "Linear",
    "LogLinear",
    "LogisticDesign",
    "MinChiSquare",
    "Nominal",
    "OplmError",
    "Pairwise",
    "PartialCredit",
    "Rasch",
    "RatingScale",
    "Responses",
    "TwoPL",
    "abilities",
    "calibrate",
    "check",
    "fit_2pl",
    "fit_population",
    "information",
    "log_esf",
    "logistic_design",
    "plausible_values",
    "probabilities",
    "read",
    "reliability",
    "score_table",
    "simulate",
    "with_origin",
]
