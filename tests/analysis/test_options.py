"""The options that were chosen: their shares, and keys that look wrong."""

import numpy as np
import pandas as pd
import pytest

import cdtorch
from cdtorch.analysis.options import likely_keys
from cdtorch.data.options import Options


def lettered(made, letters="ABCD", seed=0):
    """A simulated class as the options that it chose, and the key."""
    rng, marks = np.random.default_rng(seed), made.responses.to_wide()
    key = rng.integers(len(letters), size=marks.shape[1])
    chosen = (key + (marks == 0) * rng.integers(1, len(letters), marks.shape)) % len(letters)
    table = chosen.map(letters.__getitem__).where(marks.notna())
    return table, dict(zip(marks, (letters[at] for at in key), strict=True))


def named(responses):
    options = Options.of(responses)
    at = likely_keys(responses).tolist()
    return {responses.items[int(options.item[n])]: options.labels[n] for n in at}


def test_shares_are_those_of_everyone_and_of_each_verdict(made):
    table, key = lettered(made)
    responses = cdtorch.read_responses(table, key=key)
    found = cdtorch.make_model("dina").fit(responses, made.q, assess=False).diagnose(responses)
    options, verdicts = found.options().set_index(["item", "option"]), found.verdicts()
    for item, needs in (made.q.to_frame() == 1).iterrows():
        own, own_verdicts = options.loc[item], verdicts.loc[:, needs]
        assert own.index[own["is_key"]].tolist() == [key[item]]
        assert own["count"].to_dict() == table[item].value_counts().to_dict()
        for column, who in {
            "share": table.index,
            "share_has": (own_verdicts == 1).all(axis=1),
            "share_lacks": (own_verdicts == 0).any(axis=1),
        }.items():
            shares = (
                table.loc[who, item].value_counts(normalize=True).reindex(own.index, fill_value=0)
            )
            assert own[column].tolist() == pytest.approx(shares.tolist())
    assert not options["likely_key"].any()


@pytest.mark.parametrize("letters", ["ABCD", "TF"])
@pytest.mark.parametrize("students", [40, 5000])
def test_a_wrong_key_is_named_and_left_as_it_is(letters, students):
    table, key = lettered(cdtorch.simulate(students, 20, 2, slip=0.1, guess=0.3), letters)
    wrong = key | {"item02": letters[letters.index(key["item02"]) - 1]}
    responses = cdtorch.read_responses(table, key=wrong)
    assert named(responses) == {"item02": key["item02"]}
    assert responses.to_wide()["item02"].eq(table["item02"] == wrong["item02"]).all()
    assert named(cdtorch.read_responses(table, key=key)) == {}


def altered_keys(shared, seeds):
    """In classes of 28 with one key altered: how often the true one is named, and other alarms."""
    table = pd.read_csv(shared / "data/sat12/options.csv", index_col=0)
    key = pd.read_csv(shared / "data/sat12/key.csv", index_col=0)["key"].astype(str).to_dict()
    found, alarms = 0, []
    for rng in map(np.random.default_rng, seeds):
        item = str(rng.choice(list(key)))
        wrong = key | {item: str(rng.choice([o for o in "12345" if o != key[item]]))}
        likely = named(cdtorch.read_responses(table.sample(28, random_state=rng), key=wrong))
        found += likely.pop(item, None) == key[item]
        alarms += likely.items()
    return found, alarms


def test_in_real_classes_an_altered_key_is_found_with_few_false_alarms(shared):
    found, alarms = altered_keys(shared, range(classes := 200))
    assert found >= 0.7 * classes
    # The published key of this item is itself in doubt.
    assert sum(alarm != ("Item.32", "3") for alarm in alarms) <= classes / 5
