"""simtest tune"""

from simtest.cli.options import AllowCode, Full, Jobs
from simtest.cli.run import (
    OwnSeed,
    OwnStock,
    Replicates,
    Report,
    Scheduler,
    StudyFile,
    StudyOut,
    default_folder,
    read_study,
    resumable,
)


def command(
    study: StudyFile,
    out: StudyOut = None,
    replicates: Replicates = None,
    seed: OwnSeed = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    report: Report = True,
    allow_code: AllowCode = False,
    full: Full = False,
    stock: OwnStock = None,
) -> None:
    """Find the rule with the highest yield within a limit on risk.

    It searches the study's procedures without running them all, and confirms its choice on fresh replicates.
    """
    from simtest.report.mse import tuning
    from simtest.report.names import PAGE
    from simtest.report.screen import print_report
    from simtest.study.run.tuning import tune_study

    out = out or default_folder(study, "-tuned")
    specification = read_study(study, allow_code, replicates, seed, stock)
    with resumable():
        tuned = tune_study(specification, out, jobs, scheduler, report, progress=True)
    closing = f"best.csv and trials.csv are in {out}" + f"; open {out / PAGE}" * report
    print_report(tuning.outline(tuned), tuning.details(tuned), full, closing)
