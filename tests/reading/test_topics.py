import itertools

import pytest
from paho.mqtt.client import topic_matches_sub

from agent.errors import InputError
from agent.topics import check_filter, wildcard_levels


def paths(*levels):
    return ["/".join(p) for n in (1, 2, 3) for p in itertools.product(levels, repeat=n)]


def test_filters_match_as_in_paho():
    filters = [f for f in paths("a", "+", "#", "", "$s") if f and "#/" not in f]
    for topic_filter, topic in itertools.product(filters, paths("a", "b", "", "$s")):
        matched = wildcard_levels(topic_filter, topic) is not None
        assert matched == topic_matches_sub(topic_filter, topic), (topic_filter, topic)


def test_the_levels_that_wildcards_matched():
    assert wildcard_levels("plant/+/pump/#", "plant/north/pump/a/b") == [1, 3, 4]
    assert wildcard_levels("$share/agents/plant/+", "plant/north") == [1]


@pytest.mark.parametrize("topic_filter", ["", "a/#/b", "a#", "a/b+", "a\0", "\udcff"], ids=ascii)
def test_a_filter_that_a_broker_would_refuse(topic_filter):
    with pytest.raises(InputError, match="not a topic filter"):
        check_filter(topic_filter)
