"""Random studies in random naming schemes: `init` recovers each, or says what it cannot tell."""

import random
import re
import tempfile
from itertools import product
from pathlib import Path

from hypothesis import given, settings
from hypothesis import strategies as st

from corridors.inputs import draft_study, load_study
from corridors.inputs.scaffold.words import phrase_of
from tests.support.folders import BINARY, SUIT, raster

LATIN = ["Lynx lynx", "Pinus alba", "Pinus nigra", "Populus alba", "Glycine max", "Ara macao",
         "Canis lupus", "Canis lupus dingo", "Salix x rubens", "Rana draytonii"]  # fmt: skip
OTHER = [
    ["oak", "pine", "red maple", "map turtle", "Grey Wolf"],
    ["sp1", "sp2", "sp10", "sp2001"],
    ["AMRO", "BCCH", "WOTH"],
    ["species 1", "species 2", "species 12"],
    ["10432", "98", "7713"],
]
MODELS = [
    [],
    ["MIROC6", "IPSL-CM6A-LR", "MPI-ESM1-2-HR"],
    ["hot", "mild", "very wet"],
    ["cc", "he"],
]
PATHWAYS = [[], ["ssp126", "ssp585"], ["RCP4.5", "RCP8.5"], ["SSP2-4.5"], ["245", "585"]]
TODAYS = ["", "current", "Present", "2000", "1981-2010", "cur2005", "historical", "baseline"]
FUTURES = [
    ["2050"],
    ["2030", "2070"],
    ["2041-2060", "2061-2080"],
    ["fut2035", "fut2065"],
    ["2050s"],
]
FORMS = [
    [""],
    ["bin", "prob"],
    ["mean", "sd"],
    ["binary"],
    ["ensemble", "GLM", "RF"],
    ["avg", "max"],
]
EXCUSES = "which words are the species|what the words|the period of|whether you want"


def scheme(seed):
    """Each path's species, scenario words and place in time, and whether it is the best form."""
    draw = random.Random(seed)

    def few(items):
        return draw.sample(items, draw.randint(1, min(len(items), 3))) if items else [""]

    latin = draw.random() < 0.6
    joint, mark = draw.choice("__. "), draw.choice("___-")
    species = [name.replace(" ", joint) for name in few(LATIN if latin else draw.choice(OTHER))]
    models = [model.replace(" ", "_") for model in few(draw.choice(MODELS))]
    pathways, today = few(draw.choice(PATHWAYS)), draw.choice(TODAYS)
    futures, forms = draw.choice(FUTURES), draw.choice(FORMS)
    order = draw.sample(range(6), 6)
    marks = [draw.choice([mark, mark, "/"]) for _ in order]
    constant = draw.choice(["", "", "proj", "europe", "v2"])
    runs = [("", "", today, 0)]
    if today and draw.random() < 0.2:  # each model has its own map of today
        runs = [(model, "", today, 0) for model in models]
    runs += [
        (m, p, when, n) for m, p in product(models, pathways) for n, when in enumerate(futures, 1)
    ]
    files = {}
    for name, (model, pathway, when, step), form in product(species, runs, forms):
        fields = [name, model, pathway, when, form, constant]
        path = "".join(marks[n] + fields[n] for n in order if fields[n])[1:]
        files[f"{path}.tif"] = name, set(phrase_of(f"{model} {pathway}")), step, form == forms[0]
    return files


def outcome(seed, folder):
    files = scheme(seed)
    contents = [raster(folder / "a.tif", values).read_bytes() for values in (SUIT, BINARY)]
    (folder / "a.tif").unlink()
    for name, (*_, best) in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(contents[best])
    draft = draft_study(folder)
    if not draft.faults and is_recovered(load_study(folder), files):
        return "recovered"
    return "doubted" if draft.faults or re.search(EXCUSES, str(draft.unknown)) else "wrong"


def is_recovered(study, files):
    """Each series is one true species and scenario, in order, and every best map is in one."""
    series = {}
    for scenario in study.scenarios:
        for source in study.maps(scenario):
            series.setdefault((source.species, scenario), []).append(source.file)
    one = len({name for name, *_ in files.values()}) == 1
    for (species, _), names in series.items():
        true = [files[name] for name in names]
        if [step for _, _, step, _ in true] != list(range(len(true))):
            return False
        if any(not words <= true[-1][1] or name != true[0][0] for name, words, _, _ in true):
            return False
        # Beside its name, a species may keep a word that all have; a lone one has no bounds.
        if not set(phrase_of(true[0][0])) <= set(phrase_of(species)) and not one:
            return False
    taken = {name for names in series.values() for name in names}
    counts = len(study.species), len({name for name, *_ in files.values()})
    return counts[0] == counts[1] and taken == {name for name, own in files.items() if own[3]}


@settings(max_examples=max(settings().max_examples // 4, 1))
@given(st.integers(0, 2**32))
def test_a_study_is_recovered_or_the_doubt_is_stated(seed):
    with tempfile.TemporaryDirectory() as folder:
        assert outcome(seed, Path(folder)) != "wrong"


def test_most_are_recovered(tmp_path):
    outcomes = [outcome(seed, tmp_path / str(seed)) for seed in range(10)]
    assert outcomes.count("recovered") >= 9
