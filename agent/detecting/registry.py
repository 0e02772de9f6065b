"""Every detector. A new one is a module, and a line here."""

from agent.config.detection import Detection
from agent.detecting.charts import ControlCharts
from agent.detecting.detector import Detector
from agent.detecting.flatline import Flatline
from agent.detecting.ggm import CoefficientGGM, NeighbourhoodGGM
from agent.detecting.granger import SlidingLinkTests
from agent.detecting.hard_limits import HardLimits
from agent.detecting.opuad import Opuad
from agent.detecting.opuad_published import PublishedOpuad
from agent.detecting.replay import Replay
from agent.detecting.seasonal import Seasonal
from agent.detecting.silence import Silence
from agent.detecting.states import StateRules

DETECTORS: list[type[Detector]] = [
    ControlCharts,
    StateRules,
    Seasonal,
    Flatline,
    Replay,
    Silence,
    HardLimits,
    Opuad,
    PublishedOpuad,
    SlidingLinkTests,
    CoefficientGGM,
    NeighbourhoodGGM,
]


def chosen(settings: Detection) -> list[Detector]:
    """A new one of each that `settings` turn on."""
    return [kind(settings) for kind in DETECTORS if kind.setting in (None, *settings.detectors)]
