"""One night's scoring in each format.

Ten minutes of wake, then an hour of N2. An apnea, and hypopneas with: a fall of 4%, a fall of 3%,
an arousal, and a fall of 5% that starts too late.
"""

EVENTS = [(700, "Obstructive Apnea"), *((at, "Hypopnea") for at in (1000, 1300, 1600, 1900))]
FALLS = [(1060, 4), (1310, 3), (1966, 5)]
AROUSAL = 1624


def _write_event(**fields):
    return f"<ScoredEvent>{''.join(f'<{k}>{v}</{k}>' for k, v in fields.items())}</ScoredEvent>"


def _write_nsrr(kind, concept, start, duration=20, **more):
    return _write_event(
        EventType=kind, EventConcept=concept, Start=start, Duration=duration, **more
    )


NSRR_STAGES = [
    _write_nsrr("", "Recording Start Time", 0, 4200, ClockTime="00.00.00 23.00.00"),
    _write_nsrr("Stages|Stages", "Wake|0", 0, 600),
    _write_nsrr("Stages|Stages", "Stage 2 sleep|2", 600, 3600),
]
_NSRR_NAMES = ["Obstructive apnea|Obstructive Apnea", "Unsure|Unsure", *["Hypopnea|Hypopnea"] * 3]
_NSRR_EVENTS = [
    *(
        _write_nsrr("Respiratory|Respiratory", name, at)
        for (at, _), name in zip(EVENTS, _NSRR_NAMES, strict=True)
    ),
    *(
        _write_nsrr(
            "Respiratory|Respiratory",
            "SpO2 desaturation|SpO2 desaturation",
            at,
            SpO2Nadir=96 - drop,
            SpO2Baseline=96,
        )
        for at, drop in FALLS
    ),
    _write_nsrr("Arousals|Arousals", "Arousal|Arousal ()", AROUSAL),
    _write_nsrr("Respiratory|Respiratory", "SpO2 artifact|SpO2 artifact", 50),
]


def wrap_nsrr(events):
    opening = '<?xml version="1.0" encoding="UTF-8"?><PSGAnnotation><ScoredEvents>'
    return f"{opening}{''.join(events)}</ScoredEvents></PSGAnnotation>"


NSRR = wrap_nsrr([*NSRR_STAGES, *_NSRR_EVENTS])
PROFUSION = "".join(
    [
        "<CMPStudyConfig><EpochLength>30</EpochLength><ScoredEventSettings><ScoredEventSetting>",
        "<Name>Hypopnea</Name></ScoredEventSetting></ScoredEventSettings><ScoredEvents>",
        *(_write_event(Name=name, Start=at, Duration=20) for at, name in EVENTS),
        *(
            _write_event(Name="SpO2 desaturation", Start=at, Duration=9, Desaturation=d)
            for at, d in FALLS
        ),
        _write_event(Name="Arousal (ASDA)", Start=AROUSAL, Duration=5),
        "</ScoredEvents><SleepStages>",
        *(f"<SleepStage>{code}</SleepStage>" for code in [0] * 20 + [2] * 120),
        "</SleepStages></CMPStudyConfig>",
    ]
)
RML = "".join(
    [
        '\ufeff<?xml version="1.0" encoding="utf-8"?>',
        '<PatientStudy xmlns="http://www.respironics.com/PatientStudy.xsd"><ScoringData><Events>',
        *(
            f'<Event Family="Respiratory" Type="{name.replace(" ", "")}" '
            f'Start="{at}" Duration="20"/>'
            for at, name in EVENTS
        ),
        *(
            f'<Event Family="SpO2" Type="RelativeDesaturation" Start="{at}" Duration="9">'
            f"<O2Before>96</O2Before><O2Min>{96 - drop}</O2Min></Event>"
            for at, drop in FALLS
        ),
        f'<Event Family="Neuro" Type="Arousal" Start="{AROUSAL}" Duration="5"/>',
        '<Event Family="Nasal" Type="Snore" Start="800" Duration="5"/></Events><StagingData>',
        '<MachineStaging><NeuroAdultAASMStaging><Stage Type="REM" Start="0"/>',
        "</NeuroAdultAASMStaging></MachineStaging><UserStaging><NeuroAdultAASMStaging>",
        '<Stage Type="Wake" Start="0"/><Stage Type="NonREM2" Start="600"/>',
        '<Stage Type="NotScored" Start="4200"/>',
        "</NeuroAdultAASMStaging></UserStaging></StagingData></ScoringData></PatientStudy>",
    ]
)
CSV = "\n".join(
    [
        "onset_s,duration_s,type,desaturation\n0,600,Wake,\n600,3600,N2,",
        *(f"{at},20,{name}," for at, name in EVENTS),
        *(f"{at},9,desaturation,{drop}" for at, drop in FALLS),
        f"{AROUSAL},5,arousal,",
    ]
)
UCD_START = "23:40:00"
UCD = """\
                              Respiratory Event List
        Respiratory Event           Desaturation   Snore Arousal     B/T
 Time       Type   PB/CS  Duration  Low    %Drop                 Rate  Change
23:51:40  APNEA-O           20                       -     -      64.7   -5.7
23:56:40  HYP-C     CS      20       92      4.1     +     -
00:01:40  HYP-O             20       93      3.1     -     -
00:06:40  HYP-M             20                       -     +      85.2   -26.2
00:11:40  HYP-O             20                       +     -
00:20:00  PB EVENT  PB      12                       -     -
00:30:00  POSSIBLE           7       89.9    5.8     -     -
\x1a"""
UCD_STAGES = "0\n" * 20 + "3\n" * 120
