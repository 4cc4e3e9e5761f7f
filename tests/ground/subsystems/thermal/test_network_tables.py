import re

import pytest

import sigmasat
from benchmarks.ensemble import ladder
from tests.support import example, mission_from

NODES = "name,capacity_J_K,boundary_C\nbox,2 * mass,\nair,,22\n"
LINKS = "from,to,conductance_W_K,note\nbox,air,0.5,a strap\n"
KEYS = {
    "parameters": {"mass": {"initial": 30.0}},
    "sensors": {"box_C": {"node": "box", "sigma_K": 0.1}},
}


def from_tables(folder, nodes=NODES, links=LINKS):
    tables = {"nodes": nodes, "links": links, "loads": "node,power_W,column\nbox,3,on\n"}
    for name, text in tables.items():
        (folder / f"{name}.csv").write_text(text)
    return mission_from(folder, {"thermal": KEYS | {name: f"{name}.csv" for name in tables}})


def test_tables_give_the_network_that_the_keys_give(tmp_path):
    written = {
        "nodes": {"box": {"capacity_J_K": "2 * mass"}, "air": {"boundary_C": 22}},
        "links": [{"between": ["box", "air"], "conductance_W_K": 0.5}],
        "loads": [{"node": "box", "power_W": 3, "column": "on"}],
    }
    tabled, keyed = from_tables(tmp_path), mission_from(tmp_path, {"thermal": KEYS | written})
    assert (
        tabled.design.estimators[0].twin_model.network
        == keyed.design.estimators[0].twin_model.network
    )
    assert len(tabled.files()) == 4


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"links": LINKS + "box,aire,1,\n"}, "links.csv:3: unknown node 'aire'"),
        ({"links": LINKS + "box,air,-1,\n"}, "links.csv:3: must not be negative"),
        ({"links": LINKS.replace("note", "areas")}, "links.csv: unknown column areas"),
        ({"links": LINKS.replace("0.5", "1+1")}, "links.csv:2: conductance_W_K: '1+1' is not"),
        ({"nodes": NODES + "box,1,\n"}, "nodes.csv:4: 'box' is used twice"),
        ({"nodes": NODES + "lid,1,2\n"}, "nodes.csv:4: needs exactly one of"),
    ],
)
def test_a_wrong_row_is_refused_by_file_and_line(tmp_path, tables, message):
    with pytest.raises(sigmasat.InputError, match=re.escape(message)):
        from_tables(tmp_path, **tables)


def test_a_network_too_large_for_a_board_is_refused_with_the_size_it_needs(tmp_path):
    with pytest.raises(
        sigmasat.InputError, match=r"needs \d,\d{3},\d{3} bytes of RAM .* is 256,000"
    ):
        sigmasat.build(ladder(300), "armv7emsp", tmp_path)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("units", ["", ",J/K,C\n", "-,[J/K],[C]\n"])
def test_a_first_row_with_a_parameter_named_like_a_unit_is_data(tmp_path, units):
    tables = {
        "nodes": f"name,capacity_J_K,boundary_C\n{units}box,C,\nair,,22\n",
        "links": "from,to,conductance_W_K\nbox,air,K\n",
        "loads": "node,power_W,column\nbox,W,on\nbox,0.5 * W,\n",
    }
    for name, text in tables.items():
        (tmp_path / f"{name}.csv").write_text(text)
    keys = KEYS | {"parameters": {name: {"initial": 5.0} for name in "CKW"}}
    mission = mission_from(tmp_path, {"thermal": keys | {name: f"{name}.csv" for name in tables}})
    thermal = mission.document.thermal
    assert [len(each) for each in (thermal.nodes, thermal.links, thermal.loads)] == [2, 1, 2]


@pytest.mark.parametrize("key", ["links[8].emissivity", "loads[1].absorptivity"])
def test_a_surface_is_at_most_black(key):
    example("cubesat", {f"thermal.{key}": 1})
    with pytest.raises(sigmasat.InputError, match=re.escape(f"{key}: must be at most 1, not 80")):
        example("cubesat", {f"thermal.{key}": 80})
