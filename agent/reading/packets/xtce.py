"""An XTCE file, through space_packet_parser: which parameters a packet holds."""

import re
import warnings
from collections.abc import Iterator
from functools import lru_cache
from io import BytesIO
from pathlib import Path
from typing import Any, NamedTuple

from lxml import etree
from space_packet_parser import SpacePacket, XtcePacketDefinition
from space_packet_parser.xtce.containers import SequenceContainer

from agent.errors import InputError
from agent.reading.packets.framing import HEADER_BYTES

# The library refuses the first two. It passes over the others, and would then read the wrong bits.
_UNSUPPORTED = (
    "AggregateParameterType", "ArrayParameterType", "ArrayParameterRefEntry", "RepeatEntry",
    "IncludeCondition", "LocationInContainerInBits", "ParameterSegmentRefEntry",
    "ContainerSegmentRefEntry", "StreamSegmentEntry", "IndirectParameterRefEntry", "SpaceSystem",
)  # fmt: skip
_HEADER = re.compile("header|hdr", re.IGNORECASE)


class UnknownPacketError(InputError):
    """No container of the XTCE fits a packet."""


class Parsed(NamedTuple):
    """One packet."""

    container: str
    values: dict[str, Any]  # calibrated, each with its `raw_value`
    spare_bytes: int  # past the end of its definition


class _Labels(dict[Any, str]):
    """An enumeration that takes a value without a label too, which may be the very fault."""

    def __missing__(self, raw: Any) -> str:
        return str(raw)


class Definition:
    """The containers of one XTCE document."""

    def __init__(self, document: bytes) -> None:
        try:
            self._tree = etree.fromstring(document, etree.XMLParser(remove_comments=True))
        except etree.XMLSyntaxError as error:
            raise InputError(f"it is not XML: {error}") from None
        _refuse_unsupported(self._tree)
        try:
            with warnings.catch_warnings(action="ignore"):  # about the document's style
                loaded = XtcePacketDefinition.from_xtce(BytesIO(etree.tostring(self._tree)))
        except KeyError as error:
            raise InputError(f"{error} is referred to, but not defined") from None
        except Exception as error:  # the library has no one error for a document that it refuses
            raise InputError(f"space_packet_parser cannot load it: {error!s:.300}") from None
        self.parameters: dict[str, Any] = loaded.parameters
        self._containers = loaded.containers
        bases = [c for c in self._containers.values() if not c.base_container_name]
        if not bases:
            raise InputError("it defines no SequenceContainer")
        self._root = max(bases, key=lambda c: (len(c.inheritors), len(list(_entries(c)))))
        for kind in loaded.parameter_types.values():
            if labels := getattr(kind, "enumeration", None):
                vars(kind)["enumeration"] = _Labels(labels)

    def parse(self, data: bytes) -> Parsed:
        """Raises `UnknownPacketError`, or `InputError` if the packet does not fit its container."""
        packet, container = SpacePacket(binary_data=data), self._root
        try:
            while True:
                container.parse(packet)
                heirs = [self._containers[name] for name in container.inheritors or ()]
                fitting = [
                    heir
                    for heir in heirs
                    if all(test.evaluate(packet) for test in heir.restriction_criteria or ())
                ]
                if len(fitting) != 1:
                    break
                container = fitting[0]
        except Exception as error:  # the library has no one error for bytes that do not fit
            raise InputError(f"it does not fit {container.name}: {error!s:.200}") from None
        spare = len(data) - (packet._parsing_pos + 7) // 8
        if fitting or container.abstract or (heirs and spare):
            raise UnknownPacketError(f"no one container below {container.name} fits it")
        return Parsed(container.name, packet, spare)

    def telemetry(self, container: str) -> list[str]:
        """A container's parameters, less those of the primary header and of any other header."""
        chain = [self._containers[container]]
        while base := chain[0].base_container_name:
            chain.insert(0, self._containers[base])
        names, bits = [], 0
        for holder, parameter in (entry for link in chain for entry in _entries(link)):
            if bits >= 8 * HEADER_BYTES and (holder == container or not _HEADER.search(holder)):
                names.append(parameter.name)
            bits += getattr(parameter.parameter_type.encoding, "size_in_bits", 0)
        return list(dict.fromkeys(names))

    def labels(self) -> dict[str, float]:
        """The number of each label, where all enumerations that have it agree."""
        found: dict[str, set[Any]] = {}
        for parameter in self.parameters.values():
            for raw, label in getattr(parameter.parameter_type, "enumeration", {}).items():
                found.setdefault(label.casefold(), set()).add(raw)
        single = {label: raws.pop() for label, raws in found.items() if len(raws) == 1}
        return {label: raw for label, raw in single.items() if isinstance(raw, int | float)}

    def channels(self) -> dict[str, str]:
        """The parameter behind each name that a channel may have."""
        used = [
            name
            for name, container in self._containers.items()
            if not container.abstract and (container.base_container_name or container is self._root)
        ]
        return {f"{c}/{parameter}": parameter for c in used for parameter in self.telemetry(c)}


def _entries(container: SequenceContainer) -> Iterator[tuple[str, Any]]:
    """Each parameter, with the name of the container that lists it."""
    for entry in container.entry_list:
        if isinstance(entry, SequenceContainer):
            yield from _entries(entry)
        else:
            yield container.name, entry


def _refuse_unsupported(tree: Any) -> None:
    if etree.QName(tree).localname != "SpaceSystem":
        raise InputError("it is not XTCE, whose root is a SpaceSystem")
    sections = [*tree.iterfind("{*}TelemetryMetaData")]
    found = [e for part in sections for e in part.iter(*(f"{{*}}{tag}" for tag in _UNSUPPORTED))]
    for element in [*found, *tree.iterfind("{*}SpaceSystem")]:
        tag = etree.QName(element).localname
        follows_on = element.get("referenceLocation", "previousEntry") == "previousEntry"
        if follows_on and element.findtext("{*}FixedValue", "").strip() == "0":
            continue
        name = element.get("name") or element.getparent().get("parameterRef")
        raise InputError(
            f"line {element.sourceline}: {'a nested ' * (tag == 'SpaceSystem')}{tag}"
            f"{f' ({name!r:.80})' if name else ''} is not supported: list each parameter on its "
            "own, in the order of its bits, in one SpaceSystem"
        )
    for part in ("ParameterTypeSet", "ParameterSet", "ContainerSet"):
        if tree.find(f"{{*}}TelemetryMetaData/{{*}}{part}") is None:
            raise InputError(f"it has no {part} in its TelemetryMetaData")


_parsed = lru_cache(8)(Definition)


def load_definition(path: Path) -> Definition:
    """Groups that share a file share its definition."""
    try:
        return _parsed(path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
