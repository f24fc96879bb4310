"""Checking every site without sizing it, and estimating the time of the run."""

import time
from contextlib import suppress
from typing import NamedTuple

from hybridsize.engine.errors import InputError
from hybridsize.engine.sites.study import SitesStudy
from hybridsize.sizing.runs.estimate import estimate
from hybridsize.sizing.sites import outcomes
from hybridsize.sizing.sites.messages import grouped
from hybridsize.sizing.sites.outcomes import Outcomes
from hybridsize.sizing.sites.preparing import prepared_rows
from hybridsize.sizing.sites.running import executor_for, site_seconds, tasks_of, workers_starting
from hybridsize.sizing.sites.tasks import Job, SharedTemplate, checked_search, outcome_of

_TRIAL_SITES = 3
_LONGEST_TRIAL_S = 2.0  # a site that would take longer is not sized for the estimate


class Check(NamedTuple):
    sites: int
    failed: int
    skipped: int
    problems: list[str]  # of every faulty site
    notices: list[str]
    warnings: list[str]
    cores: int
    seconds: float


def check_sites(study: SitesStudy) -> Check:
    """Validate each site's study and read its series, on all cores."""
    template, executor = study.sites.template, executor_for(study, None, None)
    with workers_starting(study, executor):
        example, rows = study.first_valid(checked_search), prepared_rows(study.sites, executor)
        every_site = range(len(study.sites))
        tasks = tasks_of(template, rows, every_site, site_seconds(example), executor.cores)
        found = Outcomes.joined(executor.map(Job(SharedTemplate.of(template), sizes=False), tasks))
    positions = found.positions()
    keys = zip(study.sites.ids, rows.digests, strict=True)
    texts = found.at([positions[key] for key in keys]).texts

    statuses, ids = texts[outcomes.STATUS], texts[outcomes.SITE_ID]
    valid = [position for position, status in enumerate(statuses) if status == outcomes.OK]
    if site_seconds(example) > _LONGEST_TRIAL_S:
        one_site = estimate(example.study)
        site_s = one_site.seconds * one_site.cores
    else:
        times = []
        for position in valid[:: len(valid) // _TRIAL_SITES + 1]:
            started_s = time.process_time()
            with suppress(InputError):
                outcome_of(template, study.sites[position], rows.digests[position])
            times.append(time.process_time() - started_s)
        site_s = sum(times[1:] or times) / max(len(times) - 1, 1)  # the first one loads kernels
    cores = max(min(executor.cores, len(valid)), 1)
    messages = zip(statuses, texts[outcomes.MESSAGE], strict=True)
    return Check(
        len(study.sites),
        statuses.count(outcomes.FAILED),
        statuses.count(outcomes.SKIPPED),
        [line for status, own in messages if status == outcomes.FAILED for line in own.split("\n")],
        [*study.notices, *grouped(ids, texts[outcomes.NOTICES])],
        grouped(ids, texts[outcomes.WARNINGS]),
        cores,
        site_s * len(valid) / cores,
    )
