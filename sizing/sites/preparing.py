"""Preparing the rows of the table: each site's settings, and a digest of its inputs.

A row takes little time, but a large cluster would still wait long for one core to prepare them all.
So the workers of a cluster prepare the rows of a long table. The driver then handles only a few
texts and numbers for each site.
"""

import json
import math
import pickle
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields

from hybridsize.engine.sites.keys import LATITUDE, LONGITUDE
from hybridsize.engine.sites.listing import SiteList
from hybridsize.engine.sites.rows import SiteRows
from hybridsize.engine.sites.template import SiteInput, Template
from hybridsize.sizing.execution.executors import Cluster, Executor
from hybridsize.sizing.sites.tasks import SharedTemplate, as_lines

ROWS_PER_TASK = 500


@dataclass
class PreparedRows:
    """Each list has one entry for each site, in the order of the table."""

    pickled_sites: list[bytes] = field(default_factory=list)  # only a task needs to unpickle these
    digests: list[str] = field(default_factory=list)
    settings: list[str] = field(default_factory=list)  # as JSON
    notices: list[str] = field(default_factory=list)  # of the row, one on each line
    latitudes: list[float] = field(default_factory=list)  # NaN if the site's study has none
    longitudes: list[float] = field(default_factory=list)

    @classmethod
    def of(cls, sites: Iterable[SiteInput], template: Template) -> "PreparedRows":
        rows = cls()
        for site in sites:
            rows.pickled_sites.append(pickle.dumps(site))
            rows.digests.append(template.digest(site))
            rows.settings.append(json.dumps(site.settings, default=str))
            rows.notices.append(as_lines(site.notices))
            for degrees, dotted in ((rows.latitudes, LATITUDE), (rows.longitudes, LONGITUDE)):
                value = template.setting(site.settings, dotted)
                degrees.append(value if isinstance(value, int | float) else math.nan)
        return rows

    def extend(self, later: "PreparedRows") -> None:
        for column in fields(self):
            getattr(self, column.name).extend(getattr(later, column.name))


@dataclass(frozen=True)
class _Preparation:
    """The job that prepares rows on a worker. It returns their first position with them."""

    shared: SharedTemplate

    def __call__(self, rows: SiteRows) -> tuple[int, PreparedRows]:
        template = self.shared.here()
        return rows.first, PreparedRows.of(rows.inputs(template), template)


def prepared_rows(sites: SiteList, executor: Executor) -> PreparedRows:
    """Prepare every row. The driver begins, and a cluster takes over as soon as it has workers.

    A dataset from Python is only in the driver's memory, so the driver prepares all rows that
    need one.
    """
    template, prepared = sites.template, PreparedRows()
    firsts = range(0, len(sites), ROWS_PER_TASK)
    may_use_workers = isinstance(executor, Cluster) and not template.data.datasets
    for number, first in enumerate(firsts):
        if number and may_use_workers and executor.cores > 1:
            for part in _prepared_on_workers(sites, firsts[number:], executor):
                prepared.extend(part)
            break
        rows = sites.rows(first, ROWS_PER_TASK)
        prepared.extend(PreparedRows.of(rows.inputs(template), template))
    return prepared


def _prepared_on_workers(
    sites: SiteList, firsts: Sequence[int], executor: Executor
) -> list[PreparedRows]:
    tasks = [sites.rows(first, ROWS_PER_TASK) for first in firsts]
    by_first = dict(executor.map(_Preparation(SharedTemplate.of(sites.template)), tasks))
    return [by_first[first] for first in firsts]
