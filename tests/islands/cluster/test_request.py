import pytest

import islands
from islands.cluster.cpus import usable_cpus
from islands.cluster.request import Placement
from islands.cluster.width import evaluations_at_once


@pytest.mark.parametrize(
    ("request_", "expected"),
    [
        ({}, 1),
        ({"workers": 0}, 1),
        ({"workers": 5}, 5),
        ({"workers": "all"}, usable_cpus()),
        ({"workers": "all", "cpus": 6}, 6),
        ({"workers": 2, "cpus": 6}, 6),
        ({"cpus": 7, "resources": {"CPU": 2}}, 3),
        ({"workers": 3, "resources": {"CPU": 0.25}}, 3),
        ({"cpus": 4, "resources": {"GPU": 1000}}, 1),
    ],
)
def test_the_width_of_the_embedded_ray(request_, expected):
    assert evaluations_at_once(Placement(**request_)) == expected


def test_another_word_for_workers_is_refused():
    with pytest.raises(islands.InputError, match="or \"all\", got 'most'"):
        Placement("most")
