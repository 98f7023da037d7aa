"""The overlay on parameters of the shape that each release of Nav2 ships. This needs no Nav2."""

import copy

import pytest
import yaml
from installed import share_folder

from mad_icp_ros.common.errors import InputError
from mad_icp_ros.ros.launching import nav2, plan

VOXELS = {"plugin": "nav2_costmap_2d::VoxelLayer", "z_voxels": 16, "z_resolution": 0.05}
FLAT = {"plugin": "nav2_costmap_2d::ObstacleLayer"}
CLOUD = "/r1/mad_icp/deskewed"


def section(**values):
    return {"ros__parameters": values}


def shape_of(release):
    """Only what the overlay touches, or what differs between releases."""
    root = "/" if release in ("humble", "jazzy") else ""
    scan = {"observation_sources": "scan", "scan": {"topic": f"{root}scan"}}
    local = section(plugins=["voxel_layer", "inflation_layer"], voxel_layer=VOXELS | scan)
    wide = section(plugins=["static_layer", "obstacle_layer"], obstacle_layer=FLAT | scan)
    shape = {
        "bt_navigator": section(odom_topic=f"{root}odom"),
        "controller_server": section(controller_frequency=20.0),
        "local_costmap": {"local_costmap": local},
        "global_costmap": {"global_costmap": wide},
    }
    if release != "humble":
        shape["collision_monitor"] = section(
            observation_sources=["scan"],
            FootprintApproach={"footprint_topic": f"{root}local_costmap/published_footprint"},
        )
    if not root:
        for costmap in (local, wide):
            costmap["ros__parameters"]["keepout_filter"] = {"enabled": "KEEPOUT_ZONE_ENABLED"}
        wide["ros__parameters"]["speed_filter"] = {"enabled": "SPEED_ZONE_ENABLED"}
    return copy.deepcopy(shape)


def costmap(parameters, name):
    return parameters[f"{name}_costmap"][f"{name}_costmap"]["ros__parameters"]


def texts(value):
    if isinstance(value, dict | list):
        items = value.values() if isinstance(value, dict) else value
        return [text for item in items for text in texts(item)]
    return [value] if isinstance(value, str) else []


@pytest.fixture
def merge(tmp_path):
    def merged(base, warn=pytest.fail, **given):
        (tmp_path / "nav2.yaml").write_text(yaml.dump(base))
        odometry, arguments = {"odom_topic": "lidar/odom"}, {"namespace": "/r1"} | given
        text = nav2.merged_parameters(arguments, odometry, tmp_path / "nav2.yaml", warn)
        assert "*id" not in text  # ROS reads no aliases
        return yaml.safe_load(text)

    return merged


@pytest.fixture(params=["humble", "jazzy", "kilted", "lyrical", "installed"])
def merged(request, merge):
    if request.param != "installed":
        return merge(shape_of(request.param))
    return merge(
        yaml.safe_load((share_folder("nav2_bringup") / "params/nav2_params.yaml").read_text())
    )


def test_no_name_leads_out_of_the_namespace_and_no_placeholder_is_left(merged):
    outside = {text for text in texts(merged) if text.startswith("/") and text[:4] != "/r1/"}
    assert outside <= {"/scan"}  # in a source that is no longer listed
    assert not [text for text in texts(merged) if text.endswith("_ENABLED")]


def test_every_reader_of_the_speed_gets_our_odometry(merged):
    for server in ("bt_navigator", "controller_server", "velocity_smoother", "docking_server"):
        assert merged[server]["ros__parameters"]["odom_topic"] == "/r1/lidar/odom"
    assert merged["controller_server"]["ros__parameters"]["controller_frequency"] == 20.0


@pytest.mark.parametrize(
    ("name", "layer"), [("local", "voxel_layer"), ("global", "obstacle_layer")]
)
def test_the_floor_clears_but_does_not_mark(merged, name, layer):
    layer = costmap(merged, name)[layer]
    sources = [layer[source] for source in layer["observation_sources"].split()]
    on_floor = [source for source in sources if source["min_obstacle_height"] < 0.05]
    assert [(source["marking"], source["clearing"]) for source in on_floor] == [(False, True)]
    assert any(source["marking"] for source in sources)
    assert {source["topic"] for source in sources} == {CLOUD}


def test_the_voxel_grid_is_taller_than_any_obstacle_and_silence_is_noticed(merged):
    layer = costmap(merged, "local")["voxel_layer"]
    assert layer["z_voxels"] * layer["z_resolution"] > layer["cloud"]["max_obstacle_height"]
    assert 0 < layer["cloud"]["expected_update_rate"] < 1
    monitor = merged["collision_monitor"]["ros__parameters"]
    assert [monitor[name]["topic"] for name in monitor["observation_sources"]] == [CLOUD]


def test_the_zones_are_off_unless_asked_for(merge):
    wide = costmap(merge(shape_of("kilted"), use_speed_zones="True"), "global")
    assert (wide["keepout_filter"]["enabled"], wide["speed_filter"]["enabled"]) == (False, True)


def test_a_robots_own_layer_heights_and_shared_topics_stay(merge):
    base = shape_of("jazzy")
    own = VOXELS | {"z_resolution": 0.25, "cloud": {"max_obstacle_height": 1}}
    costmap(base, "local").update(plugins=["things"], things=own)
    costmap(base, "global").update(map_topic="/map", other="<robot_namespace>/scan")
    merged = merge(base)
    layer = costmap(merged, "local")["things"]
    assert (layer["z_resolution"], layer["cloud"]["topic"]) == (0.25, CLOUD)
    assert repr(layer["cloud"]["max_obstacle_height"]) == "1.0"  # Nav2 refuses a whole number
    assert [costmap(merged, "global")[key] for key in ("map_topic", "other")] == [
        "/map",
        "/r1/scan",
    ]


def test_a_costmap_that_cannot_take_the_cloud_is_reported(merge):
    base, warnings = shape_of("jazzy"), []
    costmap(base, "local")["plugins"] = ["inflation_layer"]
    merge(base, warnings.append)
    assert "local_costmap has no obstacle or voxel layer" in "".join(warnings)
    costmap(base, "local").update(plugins=["things"], things=VOXELS | {"z_voxels": 0})
    with pytest.raises(InputError, match="z_voxels"):
        merge(base)


def test_nav2s_parameters_are_found_under_the_name_that_nav2_gives_them(tmp_path):
    (tmp_path / "nav2.yaml").write_text(yaml.dump(shape_of("jazzy")))
    given = dict.fromkeys(plan.NAV2_ARGUMENTS, "")
    for file, expected in [
        (tmp_path / "nav2.yaml", tmp_path / "nav2.yaml"),
        (nav2.odometry_file(), tmp_path / "params" / "nav2_params.yaml"),
    ]:
        assert nav2.base_file(given | {"params_file": str(file)}, tmp_path) == expected


@pytest.mark.parametrize("release", ["humble", "jazzy", "kilted"])
def test_a_mask_adds_its_filter_with_the_topics_of_the_namespace(tmp_path, release):
    (mask := tmp_path / "mask.yaml").touch()
    (file := tmp_path / "nav2.yaml").write_text(yaml.dump(shape_of(release)))
    given = {"namespace": "/r1", "keepout_mask": str(mask), "speed_mask": str(mask)}

    def costmaps(**changes):
        merged = yaml.safe_load(nav2.merged_parameters(given | changes, {}, file, print))
        return [nav2.parameters_of(merged, n, n) for n in ("local_costmap", "global_costmap")]

    local, wide = costmaps()
    assert (local["filters"], wide["filters"][-1]) == (["keepout_filter"], "speed_filter")
    assert wide["keepout_filter"] == {
        "plugin": "nav2_costmap_2d::KeepoutFilter",
        "enabled": True,
        "filter_info_topic": "/r1/keepout_costmap_filter_info",
    }
    assert wide["speed_filter"]["speed_limit_topic"] == "/r1/speed_limit"
    without = costmaps(use_speed_zones="False")[1]
    assert without["filters"] == ["keepout_filter"]
    assert not without.get("speed_filter", {}).get("enabled")  # Kilted's own file has the entry
    with pytest.raises(InputError, match=r"keepout_mask is .* no file"):
        costmaps(keepout_mask=str(tmp_path / "none.yaml"))
