"""What must hold for any input at all. The property tests and the fuzzers share these checks."""

from contextlib import suppress
from math import isinf

import numpy as np

from agent.blocks import SECOND
from agent.errors import InputError
from agent.reading.stamps import EARLIEST, LATEST
from agent.reading.tables import open_table, to_block
from agent.reading.ticks import Aligner
from agent.storage.packing import pack, unpack
from tests.reading.payloads.catalogue import NOW, new_decoder


def check_messages(messages, **keys):
    """Each is read or refused, what is read makes sound ticks, and the state can be saved."""
    decoder, aligner = new_decoder(**keys), Aligner(SECOND, SECOND)
    for count, (topic, payload) in enumerate(messages):
        try:
            readings = decoder.decode(topic, payload, NOW + 3 * count * SECOND)
        except InputError as error:
            assert 0 < len(str(error).encode()) < 2000
            continue
        for time, names, values, _ in readings:
            assert time is None or EARLIEST <= time <= LATEST
            assert len(set(names)) == len(names) == len(values) > 0
            assert all(name.isprintable() and 0 < len(name) <= 256 for name in names)
            assert all(type(value) is float and not isinf(value) for value in values)
        aligner.add(readings, NOW)
    new_decoder(**keys).restore(unpack(pack(decoder.state())))
    Aligner(SECOND, SECOND).restore(unpack(pack(aligner.state())))
    if block := aligner.take(NOW + 100 * SECOND):
        _check_block(block)


def check_file(path, options):
    """It is refused, or it gives sound rows and ticks."""
    with suppress(InputError):
        table = open_table(path, options)
        assert len(set(table.channels)) == len(table.channels) > 0
        assert sum(len(rows.times) for rows in table.chunks()) == len(table) > 0
        assert all(notice.isprintable() for notice in table.notices)
        _check_block(to_block(table))


def _check_block(block):
    assert block.step > 0
    assert block.values.shape == (len(block), len(block.channels))
    assert (np.diff(block.times) > 0).all()
    assert not np.isinf(block.values).any()
