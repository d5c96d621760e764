"""The three real tables in the wheel. ``tables/README.md`` gives their terms."""

from dataclasses import dataclass, replace
from pathlib import Path

from robustreg import Data, Dataset, load_table

TABLES = Path(__file__).parent / "tables"

# Codes, and yes/no answers of which "not recorded" is a third level, as in the paper's table.
_HEALTH_CATEGORIES = (
    "Project Site",
    "Indication for Warfarin Treatment",
    "Diabetes",
    "Congestive Heart Failure and/or Cardiomyopathy",
    "Valve Replacement",
    "Aspirin",
    "Acetaminophen or Paracetamol (Tylenol)",
    "Was Dose of Acetaminophen or Paracetamol (Tylenol) >1300mg/day",
    "Simvastatin (Zocor)",
    "Atorvastatin (Lipitor)",
    "Fluvastatin (Lescol)",
    "Lovastatin (Mevacor)",
    "Pravastatin (Pravachol)",
    "Rosuvastatin (Crestor)",
    "Cerivastatin (Baycol)",
    "Amiodarone (Cordarone)",
    "Carbamazepine (Tegretol)",
    "Phenytoin (Dilantin)",
    "Rifampin or Rifampicin",
    "Sulfonamide Antibiotics",
    "Macrolide Antibiotics",
    "Anti-fungal Azoles",
    "Herbal Medications, Vitamins, Supplements",
    "Current Smoker",
)


@dataclass(frozen=True)
class Health(Dataset):
    """Weekly warfarin dose of IWPC patients with an INR from 2 to 3."""

    def load(self) -> Data:
        target = "Therapeutic Dose of Warfarin"
        data = load_table(TABLES / "health.csv.xz", target, categorical=_HEALTH_CATEGORIES)
        credit = "International Warfarin Pharmacogenetics Consortium, by PharmGKB (CC BY-SA 4.0)."
        return replace(data, unit="mg/week", credit=credit)


@dataclass(frozen=True)
class Loan(Dataset):
    """Interest rate of Lending Club loans, without their grade."""

    def load(self) -> Data:
        data = load_table(TABLES / "loan.csv.xz", "interest_rate", categorical=["issue_month"])
        credit = "Lending Club, by OpenIntro as loans_full_schema (GPL-3)."
        return replace(data, unit="%", credit=credit)


@dataclass(frozen=True)
class House(Dataset):
    """Sale price of houses in Ames, Iowa."""

    def load(self) -> Data:
        data = load_table(TABLES / "house.csv.xz", "price", categorical=["MS.SubClass"])
        credit = "Dean De Cock (2011) and the Ames Assessor's Office, by OpenIntro (GPL-3)."
        return replace(data, unit="$", credit=credit)
