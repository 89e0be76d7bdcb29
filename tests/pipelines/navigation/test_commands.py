import json

import numpy as np
import pytest
from PIL import Image

import meshes
import navcore
import pipelines
from pipelines.validation._poses import position_errors
from tests.pipelines.helpers import project_with_opencv, write
from tests.pipelines.test_docs import block

SCENE = """
[body]
shape = "bilobe"
[camera]
size_px = [360, 320]
[view]
range_radii = 100
phase_deg = 50
"""
OFF = ["--set", "view.range_radii=102", "--set", "view.look_at_m=[300, 0, 200]"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("navigate")
    scene = write(folder, SCENE, "scene.toml")
    pipelines.render_scene(scene, folder / "out", ["body.reflectance=hapke"])
    return folder


@pytest.fixture(autouse=True)
def in_folder(folder, monkeypatch):
    monkeypatch.chdir(folder)


def test_navigate_recovers_the_rendered_pose_from_a_catalogue_file(halflit, folder):
    assert halflit("landmarks", "scene.toml", "-o", "marks.json", "--count", "900")[0] == 0
    options = "--landmarks marks.json --attitude-sigma-deg 0.2 --png seen.png --json"
    status, out, _ = halflit("navigate", "out/image.fits", "scene.toml", *OFF, *options.split())
    found, truth = json.loads(out), json.loads((folder / "out/labels.json").read_text())
    assert status == 0 and np.hypot(*found["moved_px"]) > 15
    assert found["centre_px"] == pytest.approx(truth["centre_px"], abs=0.3)
    assert found["range_m"] == pytest.approx(truth["distance_m"], rel=0.002)
    ids, pixels = ([row[key] for row in found["landmarks"]] for key in ("id", "pixel"))
    points_m = pipelines.load_landmarks("marks.json").points_m[ids]
    assert np.abs(project_with_opencv(truth, points_m) - pixels).mean() < 0.3
    assert np.ptp(np.asarray(Image.open("seen.png")), axis=2).max() > 100


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("--set view.look_at_m=[4000,0,0]", 1, "Nothing found"),
        ("--set camera.size_px=720", 2, "camera.size_px is [720, 720]"),
        ("--landmarks out/labels.json", 2, "not a catalogue"),
        ("--png out/preview.png", 2, "does not exist yet"),
        ("--within-px -1", 2, "--within-px"),
    ],
)
def test_navigate_says_what_is_wrong(halflit, arguments, status, message):
    code, out, err = halflit("navigate", "out/image.fits", "scene.toml", *arguments.split())
    assert (code, out) == (status, "") and message in err


def test_a_catalogue_can_be_made_again_from_what_it_records(halflit, folder):
    options = ["--count", "9", "--set", "seed=7", "--set", "body.diameter_m=80"]
    assert halflit("landmarks", "scene.toml", "-o", "small.json", *options)[0] == 0
    record = json.loads((folder / "small.json").read_text())
    assert record["seed"] == 7 and record["input_sha256"]
    again = pipelines.load_scene(write(folder, "", "empty.toml"), record["settings"])
    chosen = navcore.choose_landmarks(again.bodies[0].shape, 9)
    assert (chosen.points_m == pipelines.load_landmarks("small.json").points_m).all()


def test_a_catalogue_replaces_no_other_file(halflit, folder):
    assert halflit("landmarks", "scene.toml", "-o", "scene.toml", "--count", "9")[0] == 2
    assert (folder / "scene.toml").read_text() == SCENE


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 2}, "Upgrade"),
        ({"landmarks": 3}, "must be a list"),
        ({"landmarks": []}, "needs 1 to"),
        ({"landmarks": [{"id": 1, "point_m": [1, 2]}]}, "three numbers"),
        ({"landmarks": [{"id": 1, "point_m": [1, 2, None]}]}, "finite"),
        ({"landmarks": [{"id": 1, "point_m": [1, 2, 3]}] * 2}, "no other has"),
    ],
)
def test_a_damaged_catalogue_is_refused_by_name(tmp_path, change, message):
    record = {"format": "halflit landmarks", "format_version": 1} | change
    with pytest.raises(meshes.InputError, match=f"marks.json.*{message}"):
        pipelines.load_landmarks(write(tmp_path, json.dumps(record), "marks.json"))


def test_the_manuals_examples_run():
    for page in ("limb.md", "landmarks.md"):
        names = {}
        exec(block(page, "python"), names)
        assert position_errors(names["fix"].pose, names["truth"])["position"] < 0.2
