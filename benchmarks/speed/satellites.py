"""Ten satellites of 100 channels send space packets to one agent, and one dumps an orbit."""

import struct

import pandas as pd

from benchmarks.speed.rows import within
from benchmarks.speed.stand import Stand, shares
from tests.reading.packets.satellite import GROUP, XTCE, packet
from tests.streams import Plant

_SATELLITES, _CHANNELS, _REFERENCE, _PASS, _ORBIT = 10, 100, 1000, 120, 5400


class Fleet(Plant):
    """All send the same values, each on its own topic, as far as they are `heard`."""

    def __init__(self):
        super().__init__(groups=1, channels=_CHANNELS)
        self.heard = [f"sat{number}" for number in range(_SATELLITES)]

    def configure(self, folder, reference_rows):
        (folder / "fleet.xml").write_text(self._xtce())
        self.run(reference_rows).add_prefix("bus/").to_csv(folder / "normal.csv")
        keys = GROUP | {"xtce": "fleet.xml", "reference": ["normal.csv"]}
        return [{"name": name, "asset": name, "topics": [name], **keys} for name in self.heard]

    def messages(self, table, _values):
        seconds = (table.index - GROUP["clock"]["epoch"]).total_seconds()
        for second, row in zip(seconds, table.to_numpy(), strict=True):
            data = packet(103, int(second), second, struct.pack(f">{_CHANNELS}f", *row))
            yield from ((name, data) for name in self.heard)

    def count(self, table):
        return table.size * len(self.heard)

    def _xtce(self):
        """The walk-through's, with one more container."""
        parameters = "".join(f'<Parameter name="{n}" parameterTypeRef="rpm"/>' for n in self.names)
        entries = "".join(f'<ParameterRefEntry parameterRef="{n}"/>' for n in self.names)
        container = (
            f'<SequenceContainer name="bus"><EntryList>{entries}</EntryList>'
            '<BaseContainer containerRef="packet"><RestrictionCriteria>'
            '<Comparison parameterRef="APID" value="103"/>'
            "</RestrictionCriteria></BaseContainer></SequenceContainer>"
        )
        text = XTCE.read_text().replace("</ParameterSet>", f"{parameters}</ParameterSet>")
        return text.replace("</ContainerSet>", f"{container}</ContainerSet>")


def measure():
    fleet = Fleet()
    with Stand(fleet, _REFERENCE) as stand:
        stand.judge(fleet.run(_PASS))
        orbit = pd.concat([fleet.run(3000), fleet.run(60, "c40"), fleet.run(_ORBIT - 3060)])
        stand.judge(fleet.run(_PASS))
        fleet.heard, before = ["sat3"], stand.cpu()
        seconds = stand.judge(orbit)
        shares("CPU for the dump", stand.cpu() - before, "s")
        memory, opened = stand.memory(), stand.agent.opened
    found = [(e["suspects"][0]["group"], e["suspects"][0]["channel"]) for e in opened]
    assert ("sat3", "bus/c40") in found, found
    shares("Memory", memory, "GB")
    work = f"{_SATELLITES} satellites of {_CHANNELS} channels"
    yield within(f"{work}: memory", memory.total(), 2.5, "GB")
    yield within(f"{work}: judging one's 90-minute dump of packets at 1 Hz", seconds, 15, "s")
