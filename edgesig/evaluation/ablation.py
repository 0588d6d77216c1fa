"""`edgesig eval ablation`: what each kind of training data is worth."""

from __future__ import annotations

from dataclasses import replace

from edgesig.datasets import liu2022, wrist
from edgesig.errors import InputError
from edgesig.evaluation.rhythm import classify, headline, patient_counts
from edgesig.evaluation.studies import EvalOptions
from edgesig.evaluation.tables import Table
from edgesig.evaluation.wrist import healthy_table, retimed_table

VARIANTS = ("real", "synthetic", "real+parametric", "real+translated", "all")


def evaluate(options: EvalOptions) -> list[Table]:
    bundles = {variant: options.runs / f"rhythm-{variant}" / "bundle" for variant in VARIANTS}
    for variant, bundle in bundles.items():
        if not bundle.is_dir():
            raise InputError(f"there is no {bundle}; run `edgesig train rhythm --variant {variant}`, or pass --runs")
    windows = liu2022.load("test", options.data)
    worn = [record for record in wrist.load("test", options.data) if record.person != wrist.COVERED_SENSOR]
    rows = []
    for variant, bundle in bundles.items():
        chosen = replace(options, model=bundle)
        scores = headline(patient_counts(windows, classify(windows, chosen)).sum(axis=0))
        healthy = healthy_table(worn, [], chosen).to_dict()["rows"][-1]
        retimed = retimed_table(worn, chosen).to_dict()["rows"][0]
        rows.append([variant, *scores, healthy["Accepted"], healthy["Of those, AF"], retimed["Called AF"]])
    columns = ["Training data", "Six classes", "Four", "Two", "Mean sensitivity", "Wrist accepted", "Of those, AF"]
    return [Table("Ablation (%)", [*columns, "Re-timed AF found"], rows, digits=1)]
