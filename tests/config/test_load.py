import resource
import subprocess
import sys

import pytest
from helpers import REPOSITORY, config_from
from hypothesis import given
from hypothesis import strategies as st

from triadbench.config.load import load_config
from triadbench.errors import InputError

CLEAN = """\
dt: 0.001
noise: [0.1, 0.05, 0.01]
ensembles:
  mine:
    model: EST
    members: 20
    until: 2.5
scenarios:
  stage: {until: 20, every: 10, std: 0.05}
filters:
  trial: {scenario: stage, model: HST, members: 5, method: SIR}
"""

VARIANTS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "code page": ("# réglages d’été\n" + CLEAN).encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n").encode(),
    "upper case": CLEAN.upper().encode(),
    "lower case": CLEAN.lower().encode(),
    "stray spaces": CLEAN.replace("model: EST", '" model " :  " EST "').encode(),
    "tabs": CLEAN.replace("  ", "\t").replace(": ", ":\t").encode(),
    "exponents": CLEAN.replace("0.001", "1e-3").replace("members: 20", "members: 2E1").encode(),
    "leading zero": CLEAN.replace("members: 20", "members: 020").encode(),
    "decimal commas": CLEAN.replace("[0.1, 0.05, 0.01]", "[0,1; 0,05; 0,01]")
    .replace("0.001", "0,001")
    .replace("2.5", "2,5")
    .encode(),
    "empty rows": CLEAN.replace("\n", "\n \n").encode(),
    "title": ("My first experiments\n\n" + CLEAN).encode(),
}


@pytest.mark.filterwarnings("ignore:.*taken for a title")
@pytest.mark.parametrize("variant", VARIANTS)
def test_files_as_people_save_them(tmp_path, variant):
    (path := tmp_path / "réglages 1.yaml").write_bytes(VARIANTS[variant])
    config = load_config([path]).config
    assert config == config_from(CLEAN)
    assert (config.dt, config.ensembles["mine"].until, config.noise[1]) == (0.001, 2.5, 0.05)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("members: 20", "membres: 20", "line 6: ensembles.mine.membres: .*mean 'members'"),
        ("dt:", "td:", "line 1: td: unknown key"),
        ("members: 20", "members: -20", "line 6: ensembles.mine.members: .*equal to 1, not -20"),
        ("members: 20", "members: many", "line 6: ensembles.mine.members: must be a number"),
        ("members: 20", "members: true", "line 6: ensembles.mine.members: must be a number"),
        ("members: 20", "members: 1,000", "line 6: .*may mark thousands"),
        ("members: 20", "members: 1e15", "line 6: ensembles.mine.members: .*the limit is"),
        ("    members: 20\n", "", "line 4: ensembles.mine.members: is missing"),
        ("until: 2.5", "until: 2.5004", "line 7: ensembles.mine.until: .*multiple of dt"),
        ("until: 2.5", "until: 900000", "line 4: ensembles.mine: .*GB.*save_every"),
        ("until: 2.5", "until: 2.5\n    Until: 3", "line 8: the key until .*twice, .* line 7"),
        ("every: 10", "every: 0.0015", "line 9: scenarios.stage.every: .*multiple of dt"),
        ("every: 10", "every: 30", "line 9: scenarios.stage.every: must not be larger"),
        (", std: 0.05", "", "line 9: scenarios.stage.std: is needed"),
        ("dt: 0.001", "triad: {k: [2, 0, 0]}", r"line 1: triad: k \+ p \+ q must be zero"),
        ("dt: 0.001", "dt 0.001", "line 2: this is not valid YAML"),
        ("dt: 0.001", "dt: .nan", "line 1: dt: must be a number"),
        ("0.05, 0.01]", "0.05]", "line 2: noise: noise must be three"),
        ("model: EST", "model: ETS", "line 5: ensembles.mine.model: cannot be .*mean 'EST'"),
        ("mine:", "../../up:", "line 4: ensembles.../../up: a name is a letter"),
        ("mine:", "$(touch x):", "line 4: .* a name is a letter"),
        ("mine:", "<b>=1+1:", "line 4: .* a name is a letter"),
        ("scenario: stage", "scenario: stag", "line 11: filters.trial.scenario: .*mean 'stage'"),
        ("method: SIR", "method: nowhere:Mine", "line 11: filters.trial.method: .*be imported"),
        ("method: SIR", "options: {resample: residual}", "line 11: .*mean 'resampling'"),
        ("method: SIR", "repetitions: 101", "line 11: .*raise scenarios.stage.repetitions"),
        ("until: 20, every: 10", "file: absent.csv", "line 9: scenarios.stage.file: absent.csv"),
        ("dt: 0.001", "format_version: 2", "format_version 2.*upgrade"),
        ("    model: EST", "\tmodel: EST", "line 6: .*spaces or tabs, not both"),
        (CLEAN, "", "holds no setting"),
        ("dt: 0.001", "dt: *absent", "line 1: the alias"),
        ("dt: 0.001", "dt: 0.001\n---", "one set of lines"),
    ],
)
def test_a_mistake_gets_one_message_with_the_file_line_and_key(old, new, message):
    with pytest.raises(InputError, match=f"config.yaml.*{message}") as error:
        config_from(CLEAN.replace(old, new))
    assert "\n" not in str(error.value)


def test_a_slip_on_the_first_line_is_not_taken_for_a_title():
    with pytest.raises(ValueError, match="line 1"):
        config_from("sed 5\ndt: 0.01\n")


def test_a_filters_options_are_read_like_every_other_value():
    text = """
scenarios:
  stage: {until: 20, every: 10, std: 0.05}
filters:
  one:
    scenario: stage
    model: EST
    members: 5
    method: ETKF
    options:
      inflation: 1,02
      align_phases: no
"""
    assert config_from(text).filters["one"].options == {"inflation": 1.02, "align_phases": False}


def test_later_files_and_overrides_change_keys_and_null_removes(tmp_path):
    (base := tmp_path / "base.yaml").write_text(CLEAN)
    (more := tmp_path / "more.yaml").write_text("filters: {trial: null}\nseed: 4")
    checked = load_config([base, more], {"DT": "1e-4", "ensembles": {"mine": {"members": "7"}}})
    mine = checked.config.ensembles["mine"]
    assert (mine.dt, mine.members, mine.until, mine.seed) == (1e-4, 7, 2.5, 4)
    assert not checked.config.filters
    with pytest.raises(InputError, match=r"^--config: dt: must be greater than 0"):
        load_config([base], {"dt": -1})


def test_the_saved_config_gives_the_same_config():
    checked = load_config([REPOSITORY / "config.yaml"], {"initial": ["0.5+0.1j", "1j", 1]})
    assert config_from(checked.as_yaml()) == checked.config


LAUGHS = "a0: &a0 [1, 1]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n},' * 9}]\n" for n in range(15))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LAUGHS, "values, the limit"),
        ("noise: " + "[" * 100_000, "nesting"),
        ("noise: " + "[" * 25 + "]" * 25, "nesting past"),
        ("a: &a [*a]", "is not defined"),
        ("#" * 2_000_000, "larger than the limit"),
        (CLEAN.replace("members: 5", "members: 9000000"), "lower members"),
        (CLEAN.replace("members: 20", "members: 1e9\n    keep_members: 1e9"), "keep_members"),
        (
            CLEAN + "sweeps: {s: {scenario: stage, members: 5, "
            f"grid: {{k: &v {list(range(5000))}, p: *v, q: *v}}}}}}",
            "sweeps.s.grid: gives",
        ),
    ],
    ids=["aliases", "huge nesting", "nesting", "cycle", "size", "particles", "kept", "grid"],
)
def test_limits_refuse_under_a_cap_on_memory_and_time(tmp_path, text, message):
    def cap():
        resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))
        resource.setrlimit(resource.RLIMIT_CPU, (30, 30))

    (tmp_path / "config.yaml").write_text(text)
    command = [sys.executable, "-m", "triadbench", "run", "--cores", "1"]
    result = subprocess.run(command, cwd=tmp_path, preexec_fn=cap, capture_output=True, text=True)
    assert result.returncode == 1
    assert message in result.stderr
    assert "Traceback" not in result.stderr


@given(
    st.integers(0, len(CLEAN)), st.integers(0, 8), st.text("[]{}:,-&*!|>#'\"\n\t 0e.j", max_size=5)
)
def test_any_damage_gives_a_config_or_a_message(place, cut, junk):
    try:
        config = config_from(CLEAN[:place] + junk + CLEAN[place + cut :])
    except InputError as error:
        assert "config.yaml" in str(error)
    else:
        assert config.dt > 0


values = st.recursive(
    st.sampled_from([None, True, -1, 0, 3, 1e-320, 1e300, 10**400, "", "EST", "1j", "k"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from("kpq"), inner),
    max_leaves=5,
)
KEYS = "model noise matrix dt triad initial members until every std modes options grid method"


@given(
    st.sampled_from(["ensembles.det", "scenarios.paper", "filters.est", "sweeps.paper"]), st.data()
)
def test_any_value_at_any_key_gives_a_config_or_a_message(entry, data):
    section, name = entry.split(".")
    for key in data.draw(st.lists(st.sampled_from(KEYS.split()), min_size=3, max_size=3)):
        try:
            load_config([REPOSITORY / "config.yaml"], {section: {name: {key: data.draw(values)}}})
        except InputError as error:
            assert "." in str(error).partition(": ")[2]
