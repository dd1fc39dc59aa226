import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch
from safetensors.torch import save_file

import cdtorch
from cdtorch.data.keyed import name_keys
from cdtorch.models import storage
from cdtorch.models.record import kept_confidence
from tests.kinds import KINDS
from tests.models.add_fixtures import SAVED, results


@pytest.fixture
def path(made, tmp_path):
    cdtorch.fit(made.responses, made.q, "esve-sd").save(tmp_path / "m.safetensors")
    return tmp_path / "m.safetensors"


def test_every_kind_has_a_fixture_in_the_current_format():
    folder = SAVED / f"v{storage.FORMAT_VERSION}"
    assert {file.stem for file in folder.glob("*.safetensors")} >= set(KINDS)
    assert set(cdtorch.model_names()) <= set(KINDS)


@pytest.mark.parametrize("file", sorted(SAVED.glob("v*/*.safetensors")), ids=lambda file: file.stem)
def test_files_of_every_release_open_with_the_same_results(file):
    expected = json.loads(file.with_suffix(".json").read_text())
    for name, values in results(cdtorch.load(file)).items():
        np.testing.assert_allclose(values, np.array(expected[name], dtype=float), atol=1e-5)


def test_any_changed_byte_is_noticed_or_harmless(path, made):
    content, rng = path.read_bytes(), np.random.default_rng(0)
    items, refused = cdtorch.load(path).item_table(), 0
    for at in rng.integers(len(content), size=150):
        path.write_bytes(content[:at] + bytes([content[at] ^ 1]) + content[at + 1 :])
        try:
            assert cdtorch.load(path).item_table().equals(items)
        except cdtorch.InputError as error:
            refused += path.name in str(error)
    assert refused > 140


@pytest.mark.parametrize("keep", [0, 5, 200, -1])
def test_a_cut_file_is_refused(path, keep):
    path.write_bytes(path.read_bytes()[:keep])
    with pytest.raises(cdtorch.InputError, match="damaged"):
        cdtorch.load(path)


def test_foreign_files_are_refused(path):
    save_file({"weight": torch.ones(2)}, path)
    with pytest.raises(cdtorch.InputError, match="not a cdtorch model"):
        cdtorch.load(path)
    torch.save({"weight": torch.ones(2)}, path)
    with pytest.raises(cdtorch.InputError, match="not a model file"):
        cdtorch.load(path)


def test_a_newer_format_asks_for_an_upgrade(path, monkeypatch):
    with monkeypatch.context() as patch:
        model = cdtorch.load(path)
        patch.setattr(storage, "FORMAT_VERSION", 99)
        model.save(path)
    with pytest.raises(cdtorch.InputError, match=r"version 99.*Upgrade"):
        cdtorch.load(path)


def test_a_failed_save_keeps_the_old_file(path, monkeypatch):
    model, content = cdtorch.load(path), path.read_bytes()

    def fail(file, data):
        file.write_text("half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fail)
    with pytest.raises(cdtorch.InputError, match="No space"):
        model.save(path)
    assert path.read_bytes() == content and list(path.parent.iterdir()) == [path]


def test_a_large_q_and_its_confidence_take_room_only_for_what_they_say(tmp_path):
    rng = np.random.default_rng(0)
    q = np.eye(300, dtype=int)[np.arange(600) % 300]
    model = cdtorch.make_model("esve-si").fit(rng.integers(2, size=(5, 600)), q, assess=False)
    cells = np.where(
        rng.random(q.shape) < 0.005, rng.random(q.shape), rng.uniform(0.99, 1, q.shape)
    )
    model.note(q_confidence=kept_confidence(cells)).save(tmp_path / "m")
    assert (tmp_path / "m").stat().st_size < q.size / 2
    loaded = cdtorch.load(tmp_path / "m")
    assert loaded.record == model.record and loaded.q.matrix.equal(model.q.matrix)
    np.testing.assert_allclose(loaded.record.q_confidence, cells.clip(max=0.99), atol=1e-4)


def test_steps_that_were_saved_with_no_keys_still_hash_their_names(tmp_path):
    made = cdtorch.simulate(40, 6, 3, points=2)
    model = cdtorch.fit(made.responses, made.q, "esve-sd")
    model.estimator.steps = replace(model.steps, keys=None)
    model.save(tmp_path / "m")
    steps = cdtorch.load(tmp_path / "m").estimator.core_terms(made.responses)
    assert steps.item_keys.equal(name_keys(steps.items.tolist(), steps.device))
