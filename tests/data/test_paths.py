import pandas as pd
import pytest

from bayesgrowth.data import Role
from bayesgrowth.data.paths import extract_paths
from bayesgrowth.errors import InputError

TRACKED = pd.DataFrame({"id": list("babac"), "day": [5, 3, 1, 0, 2], "size": [9, 4, 7, 2, 1]})
AGED = pd.DataFrame({"age": [2, 1, 1, 2], "tl": [30, 10, 14, 34], "sex": list("FFMM")})


def test_steps_are_in_order_and_lone_sizes_are_noted():
    paths = extract_paths(TRACKED)
    steps = paths.steps()[["path", "time_before", "time", "size_before", "size"]]
    assert steps.to_numpy().tolist() == [[0, 0, 3, 2, 4], [1, 1, 5, 7, 9]]
    assert "1 animal measured only once" in paths.table.notes[-1]
    assert len(paths.table.frame) == 4
    assert not paths.warnings


@pytest.mark.parametrize("data", [AGED, AGED.assign(id=list("abcd"))])
def test_an_age_size_table_becomes_one_path_of_means(data):
    paths = extract_paths(data)
    assert paths.points["size"].tolist() == [12, 32]
    assert [finding.code for finding in paths.warnings] == ["path_of_means"]


def test_each_group_has_its_own_path():
    points = extract_paths(AGED, groups=[Role("sex", "label")], columns={"sex": "sex"}).points
    assert points[["path", "size"]].to_numpy().tolist() == [[0, 10], [0, 30], [1, 14], [1, 34]]


def test_age_is_the_clock_unless_a_time_is_named():
    both = TRACKED.assign(age=TRACKED.day + 10)
    assert extract_paths(both).points.time.min() == 10
    assert extract_paths(both, columns={"time": "day"}).points.time.min() == 0
    with pytest.raises(InputError, match="one clock"):
        extract_paths(both, columns={"time": "day", "age": "age"})


def test_paths_without_steps_are_refused():
    with pytest.raises(InputError, match=r'animal "a".*rows 1, 3'):
        extract_paths(TRACKED.assign(day=[5, 0, 1, 0, 2]))
    with pytest.raises(InputError, match="only one value"):
        extract_paths(AGED.assign(age=1))
