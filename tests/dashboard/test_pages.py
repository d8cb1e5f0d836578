import io
import re
import subprocess
import sys

import pandas as pd
import pytest
from python_calamine import CalamineWorkbook

from dashboard.downloads import write_csv, write_excel
from pipeline.stats.cautions import SIMULATED_STUDY
from pipeline.study.decisions import Decision
from pipeline.study.store import StudyStore
from tests.dashboard.pages import TABS, find, open_page, read_text, run
from tests.dashboard.studies import write_study

ESTIMATES = [40, 22, 16, 12, 9, 18, 3, 1, None]
REFERENCES = [35, 30, 20, 25, 16, 8, 2, 4, 50]
THIN = {
    "no rows": ([], None, "There are no participants"),
    "one person": ([20], [25], "Nobody here has a reference AHI under 15"),
    "no reference": ([20, 3], None, "has a reference AHI from PSG"),
    "one class": ([20, 3, 8], [1, 2, 3], "Nobody here has a reference AHI of 15 or more"),
    "nobody scored": ([None, None], [1, 20], "has an estimate from this model"),
}


@pytest.fixture
def study(tmp_path):
    return write_study(tmp_path, ESTIMATES, REFERENCES, covariates={"sex": "MFMFMFMFM"})


def read_all_pages(study, **query):
    texts = {}
    for page, tabs in TABS.items():
        for tab in tabs:
            texts[page, tab] = read_text(open_page(study, page, tab, fresh=not texts, **query))
            assert not re.search(r"\b(nan|NaN|None|inf)\b(?!\.)", texts[page, tab]), (page, tab)
    return texts


@pytest.mark.parametrize(
    "query", [{}, {"model": "audio", "unit": "night", "participant": "SIM003"}]
)
def test_every_page_of_a_simulated_study_opens_and_says_so(simulated_study, query):
    assert all(
        SIMULATED_STUDY in text for text in read_all_pages(simulated_study, **query).values()
    )


@pytest.mark.parametrize("kind", THIN)
def test_a_thin_study_gets_a_sentence_on_what_is_missing(tmp_path, kind):
    estimates, references, sentence = THIN[kind]
    covariates = {"age": [50.0] * 3, "insomnia": [True, False, None]}
    texts = read_all_pages(write_study(tmp_path, estimates, references, covariates=covariates))
    assert sentence in texts["thresholds", "Curves"]


def test_the_slider_gives_the_figures_of_a_count(study):
    app = open_page(study, "thresholds")
    assert "Sensitivity 60.0%" in read_text(app) and "Specificity 66.7%" in read_text(app)
    app.slider(key="threshold").set_value(9.0)
    assert "Sensitivity 100.0%" in read_text(run(app, study)) and "PPV 83.3%" in read_text(app)


def test_controls_come_from_the_url_and_stay_across_pages(study):
    app = open_page(
        study, "thresholds", model="ecg", cutoff="5", threshold="20", filters='{"sex":["M"]}'
    )
    assert "Sensitivity 33.3%" in read_text(app)
    run(app.switch_page("views/overview.py"), study)
    assert "Enrolled 5" in read_text(app)
    assert (app.selectbox(key="model").value, app.slider(key="threshold").value) == ("ecg", 20)
    assert all(name in app.query_params for name in ("model", "cutoff", "threshold", "filters"))


def test_a_threshold_beyond_the_sliders_usual_end_can_be_moved_back(study):
    app = open_page(study, "thresholds", threshold="75")
    app.slider(key="threshold").set_value(30.0)
    assert run(run(app, study), study).slider(key="threshold").value == 30


def test_a_wrong_url_falls_back(study):
    app = open_page(
        study, "participant", model="x", threshold="nan", filters="[", participant="<b>"
    )
    assert app.slider(key="threshold").value == 15
    assert "The study has no participant <b>." in read_text(app)


def test_slots_go_to_those_most_in_need_who_have_had_no_psg(tmp_path):
    app = open_page(
        write_study(tmp_path, [16, 50, 2, 30, None], [None, 44, None, None, None]), "referrals"
    )
    assert app.dataframe[0].value["Recommendation"].tolist() == [
        *["refer"] * 3,
        "repeat the recording",
        "no referral",
    ]
    find(app.number_input, "PSG slots").set_value(1)
    assert run(app, tmp_path).dataframe[0].value["Participant"].tolist() == ["P003"]


def decide(app, study, decision, by):
    find(app.selectbox, "Decision").set_value(decision)
    find(app.text_input, "Your name").set_value(by)
    find(app.button, "Record").click()
    return read_text(run(app, study))


def test_two_people_deciding_at_once_both_count_and_the_conflict_shows(study):
    first, second = (open_page(study, "participant", "Decision", fresh=n == 0) for n in range(2))
    assert "give your name" in decide(first, study, "refer", " ")
    assert "Recorded: refer" in decide(first, study, "refer", "coordinator")
    assert "Attention: conflict" in decide(second, study, "no referral", "clinician")
    assert "Attention" not in decide(second, study, "refer", "clinician")
    assert StudyStore.open(study).read_decisions()["current"].tolist() == [False, False, True]


def test_a_decision_whose_estimate_has_changed_is_marked(study):
    seen = Decision(participant_id="P000", decision="no referral", by="a", model="combined", ahi=4)
    StudyStore.open(study).add_decisions([seen])
    first = open_page(study, "referrals").dataframe[0].value.iloc[0]
    assert (first["Decision"], first["Attention"]) == ("no referral", "estimate changed")


def test_downloads_keep_text_as_text():
    table = pd.DataFrame({"=id": pd.array(["=1+1", "007"], "str"), "AHI": [-1.5, None]})
    assert write_csv(table).decode("utf-8-sig").split() == ["'=id,AHI", "'=1+1,-1.5", "007,"]
    sheet = CalamineWorkbook.from_filelike(io.BytesIO(write_excel(table, "s"))).get_sheet_by_index(
        0
    )
    assert sheet.to_python() == [["=id", "AHI"], ["=1+1", -1.5], ["007", ""]]


def test_the_dashboard_never_loads_torch(simulated_study):
    script = (
        "import sys; from tests.dashboard.pages import *\n"
        "[open_page(sys.argv[1], p, t, False) for p in TABS for t in TABS[p]]\n"
        "print('torch' in sys.modules)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, simulated_study], capture_output=True, text=True
    )
    assert done.stdout == "False\n", done.stderr
