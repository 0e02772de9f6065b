"""Messages to readings. `decoder` runs the steps, and each format has a module of its name."""

from agent.reading.payloads.decoder import Decoder
from agent.reading.payloads.names import Allowance
from agent.reading.samples import Reading

__all__ = ["Allowance", "Decoder", "Reading"]
