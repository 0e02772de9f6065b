"""All that a diagnosis may look at."""

from dataclasses import dataclass

from agent.config.detection import Detection
from agent.diagnosing.buffer import EvidenceBuffer
from agent.diagnosing.graph import SiteGraph


@dataclass(frozen=True)
class Context:
    graph: SiteGraph
    buffer: EvidenceBuffer
    settings: Detection
