"""DRIVEN (Retamales et al. 2024): apnea from any mix of effort belts, airflow and oximetry."""
