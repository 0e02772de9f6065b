import itertools
from itertools import combinations, product

import pytest
from paho.mqtt.client import topic_matches_sub

from agent.errors import InputError
from agent.topics import check_filter, overlapping, wildcard_levels, without_contained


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


def test_containment_and_overlap_agree_with_matching():
    def names(levels, most):
        return ["/".join(p) for size in range(1, most + 1) for p in product(levels, repeat=size)]

    filters = [*names("ab+", 2), "#", *(f"{name}/#" for name in names("ab+", 2))]
    topics = names("abc", 4)
    matched = {f: {t for t in topics if wildcard_levels(f, t) is not None} for f in filters}
    for pair in combinations(filters, 2):
        first, second = (matched[name] for name in pair)
        kept = without_contained(pair)
        assert set().union(*map(matched.get, kept)) == first | second
        assert (len(kept) == 1) == (first <= second or second <= first), pair
        assert bool(overlapping(pair)) == bool(first & second)
