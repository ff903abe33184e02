"""PTB-XL in its official layout, whole or in part. Only the 500 Hz files are read."""

import ast
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import pandas as pd

from ecgsr.data.base import Split
from ecgsr.data.ecg import PublicEcgDataModule
from ecgsr.data.locations import how_to_get
from ecgsr.data.protocols.base import Entry
from ecgsr.errors import EcgsrError

SUPERCLASSES = ("NORM", "MI", "STTC", "CD", "HYP")
_SPLIT_OF_FOLD = dict.fromkeys(range(1, 9), "train") | {9: "val", 10: "test"}


class PtbxlDataModule(PublicEcgDataModule):
    """Folds 1-8 train, 9 validates and 10 tests. `train_classes` limits training and validation."""

    name = "ptbxl"
    groups = SUPERCLASSES

    def __init__(
        self, root: str | None = None, train_classes: Sequence[str] | str | None = None, **settings: Any
    ) -> None:
        super().__init__(root, **settings)
        self.train_classes = [train_classes] if isinstance(train_classes, str) else train_classes
        if unknown := set(self.train_classes or ()) - set(SUPERCLASSES):
            raise EcgsrError(
                f"data.train_classes holds {', '.join(map(str, unknown))}. Choose from {', '.join(SUPERCLASSES)}."
            )

    def entries(self, split: Split) -> list[Entry]:
        chosen = [entry for entry_split, entry in self._catalog if entry_split == split]
        if split == "test" or not self.train_classes:
            return chosen
        return [entry for entry in chosen if set(entry.groups) & set(self.train_classes)]

    @cached_property
    def _catalog(self) -> list[tuple[str, Entry]]:
        superclass = self._superclass_of_code()
        table = self._table("ptbxl_database.csv", ["patient_id", "scp_codes", "strat_fold", "filename_hr"])
        catalog = []
        for row in table.itertuples():
            try:
                # A likelihood of 0 means unknown, not absent, so every listed code counts.
                classes = {superclass.get(code) for code in ast.literal_eval(row.scp_codes)}
                groups = tuple(name for name in SUPERCLASSES if name in classes)
                entry = Entry(
                    int(row.Index), int(row.patient_id), groups, source=self.root / f"{row.filename_hr}.hea"
                )
                catalog.append((_SPLIT_OF_FOLD[row.strat_fold], entry))
            except (ValueError, SyntaxError, TypeError, KeyError) as error:
                raise EcgsrError(
                    f"The row of record {row.Index} in {self.root / 'ptbxl_database.csv'} is damaged. "
                    "Restore the table from PTB-XL."
                ) from error
        return catalog

    def _superclass_of_code(self) -> dict[str, str]:
        classes = self._table("scp_statements.csv", ["diagnostic_class"])["diagnostic_class"]
        classes = classes.astype(str).str.strip().str.upper().rename(lambda code: str(code).strip())
        if classes.empty or not classes.index.is_unique or not classes.isin(SUPERCLASSES).all():
            raise EcgsrError(
                f"{self.root / 'scp_statements.csv'} does not give each code, in its first column, one of the "
                f"classes {', '.join(SUPERCLASSES)}. Restore it from PTB-XL."
            )
        return classes.to_dict()

    def _table(self, name: str, columns: list[str]) -> pd.DataFrame:
        path = self.root / name
        if not path.is_file():
            raise EcgsrError(f"PTB-XL is not in {self.root}: there is no {name}. {how_to_get('ptbxl')}")
        try:
            # Only ASCII columns are used, so the encoding of the reports does not matter.
            return pd.read_csv(path, index_col=0, encoding_errors="replace")[columns].dropna(how="all")
        except (ValueError, KeyError) as error:
            raise EcgsrError(
                f"{path} is not PTB-XL's comma-separated table with the columns {', '.join(columns)}. "
                "Restore it from PTB-XL."
            ) from error
