"""The credit that a card owes to public data, by the name of the cohort's folder."""

_APNEA_ECG = "Apnea-ECG: Penzel et al. 2000, PhysioNet, doi:10.13026/C23W2R (ODC-By 1.0)"

PUBLIC_DATA = {
    "apnea-ecg": _APNEA_ECG,
    "apnea-ecg-belts": _APNEA_ECG,
    "ucddb": "St Vincent's University Hospital / University College Dublin Sleep Apnea Database, "
    "PhysioNet, doi:10.13026/C26C7D (ODC-By 1.0)",
    "slpdb": "MIT-BIH Polysomnographic Database: Ichimaru and Moody 1999, PhysioNet, "
    "doi:10.13026/C23K5S (ODC-By 1.0)",
    "hugcdn": "HuGCDN2014-OXI: Juliá-Serdá, Navarro-Esteva and Ravelo-García 2023, "
    "doi:10.17632/cdxs63gdzc.1 (CC BY 4.0)",
    "schedules": "PSG-Audio: Korompili et al. 2021, doi:10.1038/s41597-021-00977-w (CC BY 4.0)",
}
