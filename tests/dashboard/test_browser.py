"""Each person's job, in a real browser."""

import csv
import json
import re
import shutil
from urllib.parse import parse_qsl, urlencode, urlsplit

from playwright.sync_api import expect

from pipeline import open_study
from tests.dashboard.browsing import choose, click_row, go_to, open_tab, read_tile, settle, visit
from tests.dashboard.studies import write_study
from tests.dashboard.test_pages import ESTIMATES, REFERENCES
from tests.servers import run_somnoscreen, serve_dashboard

MARKUP = ["=1+1", "<b>bold</b>", "**x**", "![a](http://127.0.0.2/a.png)"]


def test_real_nights_go_from_s3_to_the_dashboard(shared_data, bucket, browser):
    address, folder = bucket
    shutil.copytree(shared_data / "apnea-ecg", folder / "nights")
    done = run_somnoscreen("score", f"{address}/nights/cohort.csv", "--out", f"{address}/study")
    assert done.returncode == 0, done.stderr
    rows = (
        open_study(f"{address}/study")
        .table("nights")
        .query("model == 'ecg' and status == 'scored'")
    )
    assert len(rows) >= 33 and rows["ahi"].corr(rows["reference_ahi"]) > 0.8
    ill, positive = rows["reference_ahi"] >= 15, rows["ahi"] >= 60
    evaluated = run_somnoscreen(
        "evaluate",
        f"{address}/study",
        "--model=ecg",
        "--cutoff=15",
        "--threshold=60",
        "--unit=night",
        "--json",
    )
    assert json.loads(evaluated.stdout)["tp"] == (ill & positive).sum()

    with (
        serve_dashboard(f"{address}/study") as url,
        visit(browser, f"{url}/thresholds?unit=night") as page,
    ):
        expect(page.get_by_text("The weights were trained on")).to_be_visible()
        page.get_by_role("slider", name="Threshold").press("End")
        expect(read_tile(page, "Sensitivity")).to_have_text(f"{positive[ill].mean():.1%}")
        expect(read_tile(page, "Specificity")).to_have_text(f"{(~positive[~ill]).mean():.1%}")
        expect(read_tile(page, "PPV")).to_have_text(f"{ill[positive].mean():.1%}")
        go_to(page, "Overview")
        click_row(page, 0)
        expect(page.get_by_text("PSG events")).to_be_visible()
        expect(page).to_have_url(re.compile(f"night={rows.loc[rows['ahi'].idxmax(), 'night_id']}"))
        assert "threshold=60" in page.url


def test_a_coordinator_fills_slots_decides_and_downloads(tmp_path, browser):
    study = write_study(tmp_path / "study", [50, 40, 30, 2], ids=MARKUP)
    with serve_dashboard(study) as url, visit(browser, f"{url}/referrals") as page:
        page.get_by_label("PSG slots we have").fill("2")
        page.keyboard.press("Enter")
        expect(page.get_by_text("no decision yet: 2 participants")).to_be_visible()
        for row in range(2):
            click_row(page, row, tick=True)
        choose(page, "Decision", "refer")
        page.get_by_role("textbox", name="Note").fill(MARKUP[3])
        page.get_by_label("Your name").fill(MARKUP[2])
        page.get_by_role("button", name="Record for 2 participants").click()
        expect(page.get_by_text("Recorded: refer, for 2 participants.")).to_be_visible()
    with serve_dashboard(study) as url, visit(browser, f"{url}/referrals") as page:
        with page.expect_download() as download:
            page.get_by_role("button", name="CSV").first.click()
        rows = list(csv.DictReader(download.value.path().read_text("utf-8-sig").splitlines()))
        assert [(row["Participant"], row["Decision"]) for row in rows[:3]] == [
            ("'=1+1", "refer"),
            (MARKUP[1], "refer"),
            (MARKUP[2], ""),
        ]
        open_tab(page, "History")
        for text in MARKUP:
            expect(page.get_by_role("cell", name=text, exact=True).first).to_be_visible()


def test_a_clinician_looks_at_the_missed_takes_a_preset_and_adopts_it(tmp_path, browser):
    study = write_study(tmp_path, ESTIMATES, REFERENCES)
    with serve_dashboard(study) as url, visit(browser, f"{url}/thresholds") as page:
        open_tab(page, "People missed")
        click_row(page, 0)
        expect(page).to_have_url(re.compile("participant=P003"))
        go_to(page, "Agreement")
        page.locator(".scatterlayer .point").nth(9).click(force=True)
        expect(page.get_by_text("PSG moderate, estimated mild")).to_be_visible()
        go_to(page, "Thresholds")
        open_tab(page, "Presets")
        page.get_by_role("button", name="Sensitivity at least 90%").click()
        expect(read_tile(page, "Sensitivity")).to_have_text("100.0%")
        open_tab(page, "Referral rule")
        page.get_by_label("Your name").fill("clinician")
        page.get_by_role("button", name="Adopt as the referral rule").click()
        expect(page.get_by_role("cell", name="clinician")).to_be_visible()
        go_to(page, "Referrals")
        expect(
            page.get_by_text(re.compile("The adopted rule.*refer at 9 events/h"))
        ).to_be_visible()


def test_an_investigator_filters_and_compares_groups(tmp_path, browser):
    covariates = {
        MARKUP[1]: [MARKUP[2], "b", "b"] * 3,
        MARKUP[3]: [True, False, True, False] * 2 + [None],
    }
    study = write_study(tmp_path, ESTIMATES, REFERENCES, covariates=covariates)
    with serve_dashboard(study) as url, visit(browser, f"{url}/subgroups") as page:
        expect(page.get_by_role("cell", name=MARKUP[2]).first).to_be_visible()
        open_tab(page, "Comorbidity effects")
        expect(page.get_by_role("cell", name=MARKUP[3]).first).to_be_visible()
        page.get_by_role("button", name="Filters").click()
        choose(page, "Filter by", MARKUP[1])
        page.get_by_text("Filter by").click()
        choose(page, "Keep", "b")
        expect(page).to_have_url(re.compile("filters="))
        with visit(browser, page.url.replace("/subgroups", "/")) as shared:
            expect(read_tile(shared, "Enrolled")).to_have_text("6")


def test_a_click_before_the_controls_have_loaded_keeps_their_values(tmp_path, browser):
    covariates = {"site": ["a", "b", "b"] * 3, "age": [float(age) for age in range(41, 50)]}
    study = write_study(tmp_path, ESTIMATES, REFERENCES, covariates=covariates)
    asked = {
        "model": "ecg",
        "cutoff": "10",
        "threshold": "12",
        "unit": "night",
        "filters": '{"site":["b"],"age":[42.0,null]}',
        "untrained": "yes",
    }
    held, late = [], re.compile(r"/(Slider|NumberInput|Selectbox|Radio)\.")
    with serve_dashboard(study) as url, visit(browser, f"{url}/_stcore/health") as page:
        page.route(late, lambda route: held.append(route))
        page.goto(f"{url}/thresholds?{urlencode(asked)}", wait_until="commit")
        open_tab(page, "People missed")
        assert held
        for route in held:
            route.continue_()
        expect(page.get_by_role("spinbutton", name="Cut-off")).to_have_value("10")
        page.get_by_role("button", name="Filters (3)").click()
        expect(page.get_by_role("spinbutton", name="From")).to_have_value("42")
        expect(page.get_by_role("checkbox", name="Leave out")).to_be_checked()
        page.get_by_role("spinbutton", name="To", exact=True).fill("48")
        page.keyboard.press("Enter")
        expect(page).to_have_url(re.compile("48.0"))
        settle(page)
        page.get_by_role("spinbutton", name="From").fill("")
        page.keyboard.press("Enter")
        expect(page).to_have_url(re.compile("null"))
        changed = asked | {"filters": '{"site":["b"],"age":[null,48.0]}'}
        assert changed.items() <= dict(parse_qsl(urlsplit(page.url).query)).items()


def test_an_event_can_be_seen_and_heard_and_the_summary_and_report_stand_alone(
    simulated_study, tmp_path, browser
):
    with (
        serve_dashboard(simulated_study) as url,
        visit(browser, f"{url}/participant?participant=SIM003") as page,
    ):
        expect(page.get_by_text("Loudness (dB)")).to_be_visible()
        with page.expect_download() as download:
            page.get_by_role("button", name="Printable summary").click()
        download.value.save_as(tmp_path / "summary.html")
        open_tab(page, "Events and raw signals")
        first = page.get_by_text(re.compile(r"At \d\d:\d\d:\d\d")).inner_text()
        expect(page.locator("audio")).to_have_js_property("readyState", 4)
        page.get_by_role("button", name="Next").click()
        settle(page)
        expect(page.get_by_text(re.compile(r"At \d\d:\d\d:\d\d"))).not_to_have_text(first)
    done = run_somnoscreen("report", simulated_study, "--out", tmp_path / "report.html")
    assert done.returncode == 0, done.stderr
    for name, text in (("summary", "Participant SIM003"), ("report", "exploratory")):
        with visit(browser, (tmp_path / f"{name}.html").as_uri()) as page:
            expect(page.locator(".chart .main-svg").first).to_be_visible()
            expect(page.get_by_text(text).first).to_be_visible()
            expect(page.get_by_text("This study is simulated").first).to_be_visible()
