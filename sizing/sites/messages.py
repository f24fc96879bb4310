"""The messages of many sites, grouped by their kind."""

import re
from collections.abc import Sequence

_MOST_KINDS = 30
# Messages are of one kind if they differ only in numbers, quoted text, and where the site is.
_ORIGIN = r"^[^:]*, (row|site) [^:]*?(?=, column|:)"
_QUOTED_VALUE = r'(?<=[ (])(?<!column )(?<!columns )"[^"]*"'
_NUMBER = r"[-+]?\d[\d,.e+-]*"
_PARTICULARS = re.compile(f"{_ORIGIN}|{_QUOTED_VALUE}|{_NUMBER}")


def grouped(ids: Sequence[str], messages: Sequence[str]) -> list[str]:
    """Return one line for each kind of message, with its number of sites and one example.

    `messages` holds each site's messages, one on each line. The most frequent kind comes first.
    """
    kind_of: dict[bytes, str] = {}
    examples: dict[str, dict[str, str]] = {}  # for each kind: a message of each site
    for site_id, lines in zip(ids, messages, strict=True):
        for line in lines.splitlines():
            # Many lines differ only in their digits. The slow pattern is applied to one of them.
            without_digits = line.encode(errors="replace").translate(None, b"0123456789")
            if without_digits not in kind_of:
                kind_of[without_digits] = _PARTICULARS.sub("#", line)
            examples.setdefault(kind_of[without_digits], {}).setdefault(site_id, line)
    kinds = sorted(examples.values(), key=len, reverse=True)
    lines_out = [_summary(of_sites, len(ids)) for of_sites in kinds[:_MOST_KINDS]]
    if len(kinds) > _MOST_KINDS:
        lines_out.append(f"And {len(kinds) - _MOST_KINDS:,} more kinds. The store holds them all.")
    return lines_out


def _summary(of_sites: dict[str, str], all_sites: int) -> str:
    site_id, message = next(iter(of_sites.items()))
    if len(of_sites) == 1:
        return f"At site {site_id}: {message}"
    if len(of_sites) == all_sites and len(set(of_sites.values())) == 1:
        return f"At all {all_sites:,} sites: {message}"
    return f"At {len(of_sites):,} sites, such as {site_id}: {message}"
